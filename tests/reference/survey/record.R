# Simulates the tables in this folder, and records what R gives for them. Run it from here.
suppressMessages({
  library(survey)
  library(clubSandwich)
  library(mgcv)
  library(jsonlite)
})
set.seed(1)

# What is fitted is the table as it was stored, with its rounding.
store <- function(table, name) {
  numeric <- vapply(table, is.double, TRUE)
  table[numeric] <- lapply(table[numeric], round, 4)
  write.csv(table, name, row.names = FALSE, quote = FALSE)
  read.csv(name)
}
record <- function(cases, name) {
  lines <- vapply(cases, toJSON, "", auto_unbox = TRUE, digits = I(12))
  writeLines(c("[", paste0(lines, c(rep(",", length(lines) - 1), "")), "]"), name)
}

# `unit` numbers each row's cluster. `z` is constant within a cluster.
simulate <- function(unit) {
  n <- length(unit)
  x <- rnorm(n) + rnorm(max(unit), sd = 0.5)[unit]
  z <- rnorm(max(unit))[unit]
  kind <- sample(c("a", "b", "c"), n, TRUE)
  eta <- 0.5 * x + 0.3 * z + 0.4 * (kind == "b") + rnorm(max(unit), sd = 0.4)[unit]
  data.frame(
    x, z, kind, w = runif(n, 10, 30) * runif(max(unit), 0.5, 2)[unit],
    y = eta + rnorm(n, sd = exp(0.3 * x)), event = rbinom(n, 1, plogis(eta - 0.5)),
    count = rnbinom(n, mu = exp(eta), size = 3)
  )
}

# ---- svyglm ----
drawn <- c(3, 4, 5, 2, 6, 4, 3, 5)
unit <- rep(seq_len(sum(drawn)), sample(6:14, sum(drawn), TRUE))
stratum <- rep(seq_along(drawn), drawn)[unit]
survey <- cbind(simulate(unit), unit, stratum, psu = sequence(drawn)[unit])
survey$all_psus <- 80
survey$all_rows <- 900
survey$stratum_psus <- c(6, 40, 5, 8, 10, 100, 4, 12)[stratum] # the third is taken whole
survey$stratum_rows <- round(tabulate(stratum) * c(2, 10, 1, 4, 1.5, 30, 1.2, 3))[stratum]
survey$domain <- stratum != 2 & !unit %in% c(1, 13, 16, 17) & runif(length(unit)) < 0.8
survey$lonely_stratum <- ifelse(unit == 5, 9, ifelse(unit == 30, 10, stratum))
survey <- store(survey, "survey.csv")

families <- list(gaussian = gaussian(), binomial = quasibinomial(), poisson = quasipoisson())
outcomes <- c(gaussian = "y", binomial = "event", poisson = "count")
column <- function(name) if (!is.null(name)) reformulate(name)
tight <- glm.control(1e-14, 100)

fit_each_family <- function(name, table, given, design, linearised = NULL) {
  if (!is.null(given$subset)) design <- subset(design, domain)
  lapply(names(families), function(family) {
    formula <- paste(outcomes[family], "~ x + z + kind")
    fit <- do.call(svyglm, list(
      as.formula(formula), design, family = families[[family]], control = tight
    ))
    c(list(
      name = paste(name, family, sep = "-"), table = table, formula = formula,
      options = c(list(family = family), given), terms = names(coef(fit)),
      coef = unname(coef(fit)), se = unname(SE(fit)), degf = degf(design)
    ), if (!is.null(linearised)) list(linearised_se = linearised(fit, design)))
  })
}

nested <- list(cluster = "psu", strata = "stratum")
lonely <- list(cluster = "unit", strata = "lonely_stratum")
designs <- list(
  clusters = list(cluster = "unit"),
  strata_clusters = nested,
  strata = list(strata = "stratum"),
  fpc_strata_clusters = c(nested, fpc = "stratum_psus"),
  fpc_strata = list(strata = "stratum", fpc = "stratum_rows"),
  fpc_clusters = list(cluster = "unit", fpc = "all_psus"),
  fpc = list(fpc = "all_rows"),
  subset_strata_clusters = c(nested, subset = "domain"),
  subset_strata = list(strata = "stratum", subset = "domain"),
  subset_clusters = list(cluster = "unit", subset = "domain"),
  subset_fpc_strata_clusters = c(nested, fpc = "stratum_psus", subset = "domain"),
  subset_fpc = list(fpc = "all_rows", subset = "domain"),
  lonely_certainty = c(lonely, lonely = "certainty"),
  lonely_adjust = c(lonely, lonely = "adjust"),
  lonely_adjust_fpc = c(lonely, lonely = "adjust", fpc = "stratum_psus")
)
cases <- list()
for (name in names(designs)) {
  given <- designs[[name]]
  options(survey.lonely.psu = if (is.null(given$lonely)) "fail" else given$lonely)
  design <- svydesign(
    if (is.null(given$cluster)) ~1 else column(given$cluster), strata = column(given$strata),
    fpc = column(given$fpc), weights = ~w, data = survey, nest = TRUE
  )
  cases <- c(cases, fit_each_family(name, "survey.csv", c(weights = "w", given), design))
}

# ---- svyglm with replicate weights ----
unit <- rep(1:22, sample(6:10, 22, TRUE))
paired <- cbind(simulate(unit), unit, stratum = (unit + 1) %/% 2, uneven = pmin((unit + 2) %/% 3, 7))
paired$domain <- unit != 3 & runif(length(unit)) < 0.8
replicate_weights <- function(strata, ...) {
  design <- svydesign(~unit, strata = strata, weights = ~w, data = paired)
  weights(as.svrepdesign(design, ...), "analysis")
}
# Successive differences (Fay and Train): each row takes two adjacent rows of a Hadamard matrix.
signs <- (2 * hadamard(15) - 1)[-1, ]
first <- seq_along(unit) %% 15 + 1
made <- list(
  jk1 = replicate_weights(NULL, "JK1"),
  jkn = replicate_weights(~uneven, "JKn"),
  brr = replicate_weights(~stratum, "BRR"),
  fay = replicate_weights(~stratum, "Fay", fay.rho = 0.3),
  sdr = paired$w * (1 + 2^-1.5 * (signs[first, ] - signs[first %% 15 + 1, ])),
  boot = replicate_weights(~stratum, "subbootstrap", replicates = 20)
)
for (name in names(made)) paired[paste0(name, "_", seq_len(ncol(made[[name]])))] <- made[[name]]
paired <- store(paired, "replicates.csv")

per_replicate <- c(rep(2 / 3, 18), rep(3 / 4, 4))
kinds <- list(
  jk1 = list(ros = list(method = "jackknife"), r = list(type = "JK1", scale = 21 / 22)),
  jkn = list(
    ros = list(method = "jackknife", scale = per_replicate),
    r = list(type = "JKn", scale = 1, rscales = per_replicate)
  ),
  brr = list(ros = list(method = "brr"), r = list(type = "BRR")),
  fay = list(ros = list(method = "brr", fay = 0.3), r = list(type = "Fay", rho = 0.3)),
  sdr = list(ros = list(method = "sdr"), r = list(type = "successive-difference")),
  boot = list(ros = list(method = "bootstrap"), r = list(type = "bootstrap"))
)
# With no refits: the replicate errors of the total of each row's influence.
linearised <- function(fit, design) {
  x <- model.matrix(fit)
  variance <- fit$family$variance(fitted(fit))
  information <- crossprod(x, x * variance * weights(design, "sampling"))
  unname(SE(svytotal((x * (fit$y - fitted(fit))) %*% solve(information), design)))
}
for (name in names(kinds)) {
  columns <- grep(paste0("^", name, "_"), names(paired), value = TRUE)
  design <- do.call(svrepdesign, c(kinds[[name]]$r, list(
    data = paired, repweights = paired[columns], weights = ~w, combined.weights = TRUE, mse = TRUE
  )))
  given <- list(weights = "w", replicates = c(list(columns = columns), kinds[[name]]$ros))
  cases <- c(cases, fit_each_family(name, "replicates.csv", given, design, linearised))
  if (name == "fay") {
    given$subset <- "domain"
    cases <- c(cases, fit_each_family("subset_fay", "replicates.csv", given, design, linearised))
  }
}
record(cases, "svyglm.json")

# ---- clubSandwich ----
balanced <- rep(1:20, each = 8)
unbalanced <- rep(1:16, c(2, 2, 3, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 18, 22, 35))
tables <- list()
for (name in c("balanced", "unbalanced")) {
  unit <- get(name)
  table <- cbind(simulate(unit), school = sprintf("s%02d", unit), treated = 1 * (unit %% 4 == 0))
  tables[[name]] <- store(table, paste0(name, ".csv"))
}
cr2 <- function(name, table, formula, ..., inverse_var = FALSE) {
  given <- list(...)
  data <- tables[[table]]
  call <- list(as.formula(formula), data = data)
  if (!is.null(given$weights)) call$weights <- data$w / mean(data$w)
  cluster <- if (is.null(given$cluster)) seq_len(nrow(data)) else data$school
  if (is.null(given$family)) {
    fit <- do.call(lm, call)
    covariance <- vcovCR(fit, cluster, "CR2", inverse_var = inverse_var)
  } else {
    fit <- do.call(glm, c(call, list(family = given$family, control = tight)))
    covariance <- vcovCR(fit, cluster, "CR2")
  }
  test <- coef_test(fit, covariance, test = "Satterthwaite")
  list(
    name = name, table = paste0(table, ".csv"), formula = formula,
    options = c(given, cov_type = "robust"), inverse_var = attr(covariance, "inverse_var"),
    terms = names(coef(fit)), coef = unname(coef(fit)), se = test$SE, df = test$df_Satt
  )
}
record(list(
  cr2("balanced", "balanced", "y ~ x + kind", cluster = "school"),
  cr2("unbalanced", "unbalanced", "y ~ x + kind", cluster = "school"),
  cr2("cluster_level", "unbalanced", "y ~ x + z + treated", cluster = "school"),
  cr2("cluster_dummies", "unbalanced", "y ~ x + kind + school", cluster = "school"),
  cr2("rows", "unbalanced", "y ~ x + z + kind"),
  cr2("weighted", "unbalanced", "y ~ x + z + kind", cluster = "school", weights = "w"),
  cr2("weighted_rows", "unbalanced", "y ~ x + z + kind", weights = "w"),
  cr2("precisions", "unbalanced", "y ~ x + z + kind", cluster = "school", weights = "w",
      inverse_var = TRUE),
  cr2("precisions_rows", "unbalanced", "y ~ x + z + kind", weights = "w", inverse_var = TRUE),
  cr2("logistic", "unbalanced", "event ~ x + z + kind", cluster = "school", family = "binomial"),
  cr2("logistic_balanced", "balanced", "event ~ x + z + kind", cluster = "school", family = "binomial"),
  cr2("logistic_rows", "unbalanced", "event ~ x + z + kind", family = "binomial"),
  cr2("poisson", "unbalanced", "count ~ x + z + kind", cluster = "school", family = "poisson")
), "cr2.json")

# ---- mgcv ----
x <- runif(800)
z <- rnorm(800)
eta <- sin(2 * pi * x) + 0.5 * z
curves <- store(
  data.frame(x, z, y = eta + rnorm(800), event = rbinom(800, 1, plogis(eta))), "curves.csv"
)
at <- data.frame(x = c(0.05, 0.25, 0.5, 0.75, 0.95), z = 0)
record(lapply(c("gaussian", "binomial"), function(family) {
  terms <- "s(x, bs = 'bs', k = 20) + z"
  fit <- gam(as.formula(paste(outcomes[family], "~", terms)), family, curves, method = "REML")
  link <- predict(fit, at, se.fit = TRUE)
  curve <- predict(fit, at, "terms", se.fit = TRUE)
  list(
    name = family, table = "curves.csv", formula = paste(outcomes[family], "~ auto(x) + z"),
    options = list(family = family), at = as.list(at), edf = summary(fit)$edf,
    link = c(unname(link$fit)), link_se = c(unname(link$se.fit)),
    curve = unname(curve$fit[, "s(x)"]), curve_se = unname(curve$se.fit[, "s(x)"])
  )
}), "mgcv.json")
