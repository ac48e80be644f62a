# Records survey's working Wald tests of terms, for the tables in this folder. Run it from here.
suppressMessages({
  library(survey)
  library(jsonlite)
})
options(survey.lonely.psu = "adjust")
table <- read.csv("survey.csv")
replicated <- read.csv("replicates.csv")
stratified <- svydesign(~unit, strata = ~stratum, weights = ~w, data = table)
designs <- list(
  fpc = svydesign(~unit, strata = ~stratum, fpc = ~stratum_psus, weights = ~w, data = table),
  rows = svydesign(~1, strata = ~stratum, fpc = ~stratum_rows, weights = ~w, data = table),
  lonely = svydesign(~unit, strata = ~lonely_stratum, weights = ~w, data = table),
  subset = subset(stratified, domain),
  jackknife = svrepdesign(
    data = replicated, repweights = "jk1_", weights = ~w, type = "JK1", scale = 21 / 22, mse = TRUE
  )
)
pvalues <- lapply(designs, function(design) {
  fit <- svyglm(y ~ x + z + kind, design)
  test <- function(term) regTermTest(fit, term, method = "WorkingWald", df = degf(design))$p
  list(z = c(test(~z)), kind = c(test(~kind)))
})
writeLines(toJSON(pvalues, auto_unbox = TRUE, digits = I(6), pretty = TRUE), "term_tests.json")
