# Simulates trial.csv, and records what R's survival package makes of it in expected.json.
# Run it in this folder: Rscript record.R
library(survival)
set.seed(27)
n <- 240
d <- data.frame(
  age = round(rnorm(n, 60, 10)), grade = sample(c("a", "b", "c"), n, TRUE),
  treated = rbinom(n, 1, 0.5), centre = sample(c("north", "south", "west"), n, TRUE),
  family = rep(1:60, 4), w = round(runif(n, 0.3, 3), 2), shift = round(rnorm(n, 0, 0.3), 2)
)
risk <- exp(0.03 * (d$age - 60) + 0.4 * (d$grade == "c") - 0.5 * d$treated + rnorm(60, 0, 0.4))
event <- ceiling(rweibull(n, 1.3, 20 / risk)); end <- ceiling(runif(n, 5, 45))
d$time <- pmin(event, end); d$died <- 1 * (event <= end)
d$start <- floor(d$time * runif(n) * rbinom(n, 1, 0.5))
write.csv(d, "trial.csv", row.names = FALSE)
d$w <- d$w / mean(d$w)

new <- data.frame(age = c(50, 70), grade = c("a", "c"), treated = 1:0, centre = c("west", "north"), shift = 0)
f <- Surv(time, died) ~ age + grade + treated
late <- Surv(start, time, died) ~ age + grade + treated + strata(centre)
fits <- list(
  plain = coxph(f, d), strata = coxph(update(f, ~ . + strata(centre)), d), late = coxph(late, d),
  offset = coxph(update(f, ~ . + offset(shift)), d), robust = coxph(f, d, robust = TRUE),
  weights = coxph(late, d, weights = w), cluster = coxph(late, d, cluster = family)
)
numbers <- function(x) paste0("[", paste(ifelse(is.na(x), "null", sprintf("%.12g", x)), collapse = ", "), "]")
record <- function(name) {
  fit <- fits[[name]]
  values <- list(
    coef = coef(fit), se = sqrt(diag(vcov(fit))), loglik = fit$loglik, aic = AIC(fit), bic = BIC(fit),
    concordance = fit$concordance[["concordance"]], martingale = head(resid(fit), 10)
  )
  if (name %in% c("plain", "strata", "late")) {
    curves <- survfit(fit, new, conf.type = "log-log")
    at <- lapply(1:2, function(i) summary(curves[i], times = c(5, 12.5, 25)))
    for (part in c("surv", "std.err", "lower", "upper")) values[[part]] <- sapply(at, `[[`, part)
    medians <- sapply(1:2, function(i) unlist(quantile(curves[i], 0.5)))
    values <- c(values, list(median = medians, zph = t(cox.zph(fit)$table), ratios = drop1(fit)$AIC[2:4]))
  }
  sprintf(' "%s": {\n%s\n }', name, paste0('  "', names(values), '": ', sapply(values, numbers), collapse = ",\n"))
}
writeLines(c("{", paste(sapply(names(fits), record), collapse = ",\n"), "}"), "expected.json")
