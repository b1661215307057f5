# Writes emmeans.json: the figures of R's emmeans and TukeyHSD that the tests compare with.
# From the project's root: Rscript tests/reference/emmeans.R
suppressMessages({library(emmeans); library(jsonlite)})
emm_options(msg.interaction = FALSE, msg.nesting = FALSE)

bundled <- function(name, factors) {
  data <- read.csv(file.path("datasets", paste0(name, ".csv")))
  data[factors] <- lapply(data[factors], factor)
  data
}
set.seed(1953)
survey <- data.frame(
  a = factor(sample(c("a1", "a2", "a3", "a4"), 90, TRUE, 4:1 + 1)),
  b = factor(sample(c("b1", "b2", "b3"), 90, TRUE, c(3, 2, 2))),
  c = factor(sample(c("c1", "c2"), 90, TRUE, c(2, 1))),
  x = round(runif(90, 1, 9), 2), w = round(runif(90, 0.5, 3), 2))
survey$y <- round(with(survey, as.integer(a) * 0.4 + as.integer(b) * x / 9 + rnorm(90)), 3)
survey$y[c(4, 40)] <- NA
survey$x[c(7, 71)] <- NA
bibd <- data.frame(block = factor(rep(paste0("k", 1:7), each = 3)),
                   treatment = factor(LETTERS[outer(c(0, 1, 3), 0:6, "+") %% 7 + 1]))
bibd$y <- round(with(bibd, as.integer(treatment) / 2 + as.integer(block) + rnorm(21)), 3)
nested <- data.frame(school = factor(rep(c("s1", "s2", "s3"), c(9, 13, 7))),
                     class = factor(rep(paste0("c", 1:8), c(4, 5, 3, 4, 2, 4, 3, 4))))
nested$y <- round(with(nested, as.integer(school) + rnorm(29)), 3)
made <- list(survey = survey, bibd = bibd, damaged = bibd[-c(2, 12), ], nested = nested)
sets <- c(made, list(
  plant_growth = bundled("plant_growth", "group"),
  chick_weights = bundled("chick_weights", "feed"),
  tooth_growth = bundled("tooth_growth", c("dose", "supplement")),
  npk = bundled("npk", c("block", "nitrogen", "phosphate", "potassium"))))

table_of <- function(family, adjust, ...) {
  shown <- summary(family, infer = TRUE, adjust = adjust, ...)
  list(estimate = shown$estimate, std_err = shown$SE, df = shown$df,
       pvalue = shown$p.value, lower = shown$lower.CL, upper = shown$upper.CL)
}
case <- function(data, formula, term, r = formula, by = NULL, at = list(), weights = "equal",
                 wls = FALSE) {
  frame <- na.omit(sets[[data]][all.vars(as.formula(r))])
  frame$w <- if (wls) sets[[data]][rownames(frame), "w"] else 1
  fit <- do.call(lm, list(as.formula(r), frame, weights = frame$w))
  means <- emmeans(fit, term, by = by, at = at, weights = weights)
  k <- length(unique(summary(means)[[term]]))
  pairs <- apply(combn(k, 2), 2, function(ij) replace(numeric(k), ij, c(-1, 1)))
  family <- contrast(means, as.data.frame(pairs))
  adjusted <- lapply(c(bonferroni = "bonferroni", sidak = "sidak", holm = "holm",
                       fdr_bh = "fdr", none = "none"), table_of, family = family)
  adjusted$scheffe <- table_of(family, "scheffe", scheffe.rank = k - 1)
  # emmeans applies Tukey's method only to its own pairwise family, in its own order.
  own <- table_of(contrast(means, "pairwise"), "tukey")
  adjusted$tukey <- modifyList(own, list(estimate = -own$estimate, lower = -own$upper,
                                         upper = -own$lower))
  list(data = data, formula = formula, term = term, by = by, at = at, weights = weights,
       wls = wls, means = summary(means)$emmean, std_err = summary(means)$SE, pairs = adjusted)
}
cases <- list(
  balanced = case("plant_growth", "weight ~ group", "group"),
  unbalanced = case("chick_weights", "weight ~ feed", "feed"),
  factorial = case("tooth_growth", "length ~ C(dose) * supplement", "dose",
                   "length ~ dose * supplement"),
  by = case("survey", "y ~ a * b + x", "a", by = "b"),
  two_way = case("survey", "y ~ a * b", "a"),
  proportional = case("survey", "y ~ a * b + b * c + x", "a", weights = "proportional"),
  kept_levels = case("survey", "y ~ a * b + c", "a", at = list(b = c("b1", "b3")),
                     weights = "proportional"),
  ancova = case("survey", "y ~ a + x", "a"),
  slopes = case("survey", "y ~ a * x + b", "a", at = list(x = 2.5)),
  transformed = case("survey", "y ~ a * np.log(x) + I(x**2)", "a", "y ~ a * log(x) + I(x^2)"),
  wls = case("survey", "y ~ a * b + x", "a", wls = TRUE, weights = "proportional"),
  bibd = case("bibd", "y ~ block + treatment", "treatment"),
  incomplete = case("damaged", "y ~ block + treatment", "treatment"),
  nested = case("nested", "y ~ school / Q('class')", "school", "y ~ school / class"),
  confounded = case("npk", "harvest ~ C(block) + C(nitrogen) * C(phosphate) * C(potassium)",
                    "nitrogen", "harvest ~ block + nitrogen * phosphate * potassium"))
hsd <- function(formula, data, term) as.data.frame(TukeyHSD(aov(formula, sets[[data]]))[[term]])
write_json(
  list(versions = paste(R.version.string, "with emmeans", packageVersion("emmeans")),
       data = made, cases = cases,
       tukey_hsd = list(balanced = hsd(weight ~ group, "plant_growth", "group"),
                        unbalanced = hsd(weight ~ feed, "chick_weights", "feed"),
                        factorial = hsd(length ~ dose * supplement, "tooth_growth", "dose"))),
  "tests/reference/emmeans.json", digits = I(12), auto_unbox = TRUE, dataframe = "columns",
  null = "null", na = "null")
