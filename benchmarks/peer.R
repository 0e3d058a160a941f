# CUE or EL for the exponential-mean model, by R's gmm package. Prints the seconds, estimates and errors as JSON.
suppressMessages(library(gmm))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(arguments[2])
data <- matrix(readBin(arguments[1], "double", rows * 26), rows)
y <- data[, 1]
x <- data[, 2:11]
z <- data[, 12:26]
moments <- function(b, data) z * c(y - exp(x %*% b))

seconds <- system.time({
  # The default optimiser, Nelder-Mead, stops far from the minimum, so both methods use BFGS from a GMM start.
  start <- coef(gmm(moments, data, rep(0, 10), vcov = "iid", weightsMatrix = solve(crossprod(z) / rows), method = "BFGS"))
  fit <- if (arguments[3] == "cue") {
    gmm(moments, data, start, type = "cue", vcov = "iid", centeredVcov = FALSE, method = "BFGS")
  } else {
    gel(moments, data, start, type = "EL", method = "BFGS")
  }
  errors <- sqrt(diag(vcov(fit)))
})[["elapsed"]]
cat("[", paste(sprintf("%.17g", c(seconds, coef(fit), errors)), collapse = ","), "]")
