# Reads returns from standard input. For each law, prints the log-likelihood and median milliseconds.
suppressMessages(library(fGarch))
returns <- scan(file("stdin"), quiet = TRUE)
for (law in c("norm", "std")) {
  fit <- function() garchFit(~ garch(1, 1), returns, cond.dist = law, trace = FALSE)
  loglik <- -fit()@fit$llh
  cat(loglik, 1000 * median(replicate(5, sum(system.time(fit())[1:2]))), "\n")
}
