# Records R's answers for tests/outcomes/test_negative_binomial.py and test_trials.py.
# Run it in this folder. Both tables are simulated.
library(MASS)
set.seed(1)
n <- 200
counts <- data.frame(
  x = round(rnorm(n), 2), group = sample(c("a", "b", "c"), n, TRUE), grade = sample(1:4, n, TRUE),
  years = round(runif(n, 0.5, 3), 1), w = sample(1:3, n, TRUE)
)
counts$y <- with(counts, rnbinom(n, size = 1.5, mu = years * exp(0.5 * x + 0.6 * (group == "b") + 0.15 * grade)))
write.csv(counts, "counts.csv", row.names = FALSE, quote = FALSE)

n <- 40
trials <- data.frame(
  dose = round(runif(n, 0, 3), 1), group = sample(c("a", "b", "c"), n, TRUE), size = sample(1:15, n, TRUE)
)
trials$dead <- with(trials, rbinom(n, size, plogis(-2 + 1.3 * dose + 0.8 * (group == "b"))))
trials$alive <- trials$size - trials$dead
write.csv(trials, "trials.csv", row.names = FALSE, quote = FALSE)

numbers <- function(x) paste0("[", paste(sprintf("%.12g", x), collapse = ", "), "]")
record <- function(fit, ...) {
  values <- list(
    coef = coef(fit), se = sqrt(diag(vcov(fit))), llf = logLik(fit), aic = AIC(fit),
    deviance = deviance(fit), null_deviance = fit$null.deviance, fitted = head(fitted(fit), 12),
    resid = head(residuals(fit, "response"), 12), resid_working = head(residuals(fit, "working"), 12),
    resid_pearson = head(residuals(fit, "pearson"), 12), resid_deviance = head(residuals(fit), 12),
    pvalues = drop1(fit, test = "Chisq")[-1, "Pr(>Chi)"], ...
  )
  paste0("{\n", paste0('  "', names(values), '": ', sapply(values, numbers), collapse = ",\n"), "\n }")
}
tight <- glm.control(epsilon = 1e-13, maxit = 200)
plain <- glm.nb(y ~ x + group + offset(log(years)), counts, control = tight)
weighted <- glm.nb(y ~ x + group, counts, weights = w, control = tight)
grouped <- glm(cbind(dead, alive) ~ dose + group, binomial, trials, control = tight)
fits <- c(
  exposure = record(plain, alpha = 1 / plain$theta),
  weighted = record(weighted, alpha = 1 / weighted$theta),
  trials = record(grouped)
)
writeLines(paste0("{\n", paste0(' "', names(fits), '": ', fits, collapse = ",\n"), "\n}"), "glm.json")
