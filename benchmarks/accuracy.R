# mgcv's side: Rscript accuracy.R <training csv> <test csv> <family>.
# Prints the seconds of the fit, and then the predictions.
arguments <- commandArgs(trailingOnly = TRUE)
if (!suppressMessages(require(mgcv, quietly = TRUE))) quit(status = 3)
train <- read.csv(arguments[1], stringsAsFactors = TRUE, na.strings = "")
test <- read.csv(arguments[2], na.strings = "")

term <- function(name) {
  values <- length(unique(train[[name]]))
  if (is.factor(train[[name]])) return(if (values < 5) name else sprintf("s(%s, bs = 're')", name))
  if (values < 4) name else sprintf("s(%s, bs = 'cs', k = %d)", name, min(values, 10))
}

for (name in names(train)[sapply(train, is.factor)]) {
  # A level that the fit never saw is taken as the commonest.
  own <- factor(test[[name]], levels(train[[name]]))
  test[[name]] <- replace(own, is.na(own), names(which.max(table(train[[name]]))))
}
formula <- reformulate(sapply(names(train)[-1], term), "y")
seconds <- system.time(
  fit <- suppressWarnings(bam(formula, arguments[3], train, discrete = TRUE, nthreads = 1))
)[["elapsed"]]
cat(seconds, predict(fit, test, type = "response", discrete = FALSE), "\n")
