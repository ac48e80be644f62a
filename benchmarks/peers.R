# The R peers' side of the benchmarks: Rscript peers.R <work> <csv> <repeats>.
# Prints the median seconds, and r-squared or the mean deviance.
arguments <- commandArgs(trailingOnly = TRUE)
package <- sub("_.*", "", arguments[1])
if (!suppressMessages(require(package, character.only = TRUE, quietly = TRUE))) quit(status = 3)
frame <- read.csv(arguments[2])
curves <- grep("^[ms]", names(frame), value = TRUE)
factors <- grep("^[og]", names(frame), value = TRUE)

factored <- function() replace(frame, factors, lapply(frame[factors], factor))

# Cubic splines of our size, barely penalised: with no smoothing parameter to find, bam is fastest.
with_bam <- function(family, smooth = "s(%s, bs = 'cr', k = 7, sp = 1e-6)") {
  formula <- reformulate(c(sprintf(smooth, curves), factors), "y")
  bam(formula, family, factored(), discrete = TRUE, nthreads = 1)
}

with_mgcv <- function() cor(fitted(with_bam(gaussian)), frame$y)^2
with_mgcv_logistic <- function() deviance(with_bam(binomial)) / nrow(frame)
with_mgcv_reml <- function() cor(fitted(with_bam(gaussian, "s(%s, bs = 'cr', k = 20)")), frame$y)^2

# A whole answer: the tests of the terms, and a standard error for each row's prediction.
answer <- function(fit) {
  summary(fit)
  predict(fit, se.fit = TRUE)
  deviance(fit) / nrow(frame)
}

# Beside our automatic terms, bam too chooses its smoothing. A curve needs a value for each knot.
with_mgcv_answer_gaussian <- function() {
  sizes <- pmin(10, lengths(lapply(frame[curves], unique)))
  answer(with_bam(gaussian, paste0("s(%s, bs = 'cr', k = ", sizes, ")")))
}
with_mgcv_answer_binomial <- function() answer(with_bam(binomial))
with_mgcv_answer_poisson <- function() answer(with_bam(poisson))
with_mgcv_answer_mixed <- function() answer(with_bam(gaussian))

with_ordinal <- function() {
  formula <- reformulate(c(sprintf("splines::bs(%s, df = 6)", curves), factors), "ordered(y)")
  -2 * as.numeric(logLik(clm(formula, data = factored()))) / nrow(frame)
}

with_MASS <- function() {
  formula <- reformulate(c(sprintf("splines::bs(%s, df = 6)", curves), factors), "y")
  perfect <- sum(dpois(frame$y, frame$y, log = TRUE))
  2 * (perfect - as.numeric(logLik(glm.nb(formula, data = factored())))) / nrow(frame)
}

with_survival <- function() {
  formula <- reformulate(c(sprintf("splines::bs(%s, df = 6)", curves), factors), "Surv(y, event)")
  -2 * as.numeric(logLik(coxph(formula, factored()))) / nrow(frame)
}

with_acepack <- function() {
  x <- as.matrix(frame[-1])
  fit <- ace(x, frame$y, lin = 0, mon = grep("^[mo]", colnames(x)), cat = grep("^g", colnames(x)))
  cor(rowSums(fit$tx), frame$y)^2
}

work <- get(paste0("with_", arguments[1]))
if (package == "mgcv") invisible(work())
seconds <- replicate(as.integer(arguments[3]), system.time(fit <<- work())[["elapsed"]])
cat(median(seconds), fit, "\n")
