# mgcv's tensor product for benchmarks/chicago.py: Rscript chicago.R FILE LAGS KNOTS
# It prints the processor time from the formula to the summary.
suppressPackageStartupMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
days <- read.csv(arguments[1])
temperature <- embed(days$temp, as.integer(arguments[2]) + 1)
lag <- col(temperature) - 1
days <- tail(days, nrow(temperature))
days$step <- seq_len(nrow(days))
knots <- as.integer(arguments[3])
seconds <- system.time(summary(gam(
  log(death) ~ dow + s(step, bs = "ps", k = knots) + te(temperature, lag, bs = "ps", k = 10),
  data = days, method = "REML"
)))
cat(seconds[["user.self"]] + seconds[["sys.self"]])
