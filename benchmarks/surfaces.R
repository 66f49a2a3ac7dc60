# mgcv's tensor product for benchmarks/surfaces.py: Rscript surfaces.R FOLDER
# For each response it writes the estimates, and then their standard errors, of every exposure's
# effect against the first one: at each point of the axis, and in total.
suppressPackageStartupMessages(library(mgcv))
folder <- commandArgs(trailingOnly = TRUE)[1]
table_of <- function(name) unname(as.matrix(read.table(file.path(folder, name))))
exposure <- table_of("curves")
responses <- table_of("responses")
scored <- table_of("exposures")[, 1]
points <- seq_len(ncol(exposure))
time <- col(exposure)
sizes <- c(10, if (length(points) > 50) 14 else 10)

y <- responses[, 1]
model <- gam(y ~ te(exposure, time, bs = "ps", k = sizes), fit = FALSE)
basis_at <- function(x) PredictMat(model$smooth[[1]], data.frame(exposure = x, time = points))
effects <- NULL
for (x in scored[-1]) {
  along <- basis_at(x) - basis_at(scored[1])
  effects <- rbind(effects, along, colSums(along))
}
found <- NULL
for (run in seq_len(ncol(responses))) {
  model$y <- responses[, run]
  fit <- gam(G = model, method = "REML")
  variances <- rowSums((effects %*% vcov(fit)[-1, -1]) * effects)
  found <- rbind(found, drop(effects %*% coef(fit)[-1]), sqrt(variances))
}
write.table(found, file.path(folder, "found"), row.names = FALSE, col.names = FALSE)
