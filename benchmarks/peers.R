# Times one of R's fits for benchmarks/speed.py: Rscript peers.R NAME FOLDER Q REPEATS
# Reads the arrays that it wrote, and prints processor seconds, extra megabytes and the check loss.
args <- commandArgs(trailingOnly = TRUE)
q <- as.numeric(args[3])
read <- function(name) {
  path <- file.path(args[2], name)
  readBin(path, "double", file.size(path) / 8)
}
y <- read("y")
x <- matrix(read("x"), length(y))
if (args[1] == "mgcv") {
  curves <- matrix(read("curves"), length(y))
  t <- matrix(seq(-1, 1, length.out = ncol(curves)), length(y), ncol(curves), byrow = TRUE)
  weighted <- curves * 2 / (ncol(curves) - 1)
  z <- x[, 2:3]
}
fit <- switch(args[1],
  quantreg = function() quantreg::rq.fit(x, y, tau = q, method = "fn")$residuals,
  conquer = function() conquer::conquer(x[, -1], y, tau = q)$residual,
  mgcv = function() {
    residuals(mgcv::gam(y ~ z + s(t, by = weighted, bs = "ps", k = 53), method = "REML"))
  }
)
invisible(loadNamespace(args[1]))
before <- sum(gc(reset = TRUE)[, 2])
seconds <- Inf
for (i in seq_len(as.integer(args[4]))) {
  seconds <- min(seconds, sum(system.time(r <- fit())[c("user.self", "sys.self")]))
  if (i == 1) megabytes <- sum(gc()[, 6]) - before
}
cat(seconds, megabytes, mean(r * (q - (r < 0))), "\n")
