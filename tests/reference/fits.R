# Writes fits.json: emmeans' figures for each kind of fit.
# From the project's root: Rscript tests/reference/fits.R
suppressMessages({
  library(emmeans); library(jsonlite); library(sandwich); library(lme4); library(geepack); library(nlme)
})
emm_options(msg.interaction = FALSE)
options(contrasts = c("contr.sum", "contr.poly"))
set.seed(8)
trial <- data.frame(unit = rep(1:30, each = 4), a = factor(sample(c("a1", "a2", "a3"), 120, TRUE)),
                    b = factor(sample(c("b1", "b2"), 120, TRUE)), x = round(runif(120), 2),
                    time = round(runif(120, 1, 4), 1))
linear <- with(trial, as.integer(a) * 0.4 + x + rnorm(30, sd = 0.6)[unit])
trial$y <- round(exp(linear + rnorm(120, sd = 0.5)), 3)
trial$count <- rpois(120, trial$time * exp(linear - 1))
trial$hit <- rbinom(120, 1, plogis(linear - 1.3))
oats <- with(MASS::oats, data.frame(block = as.character(B), variety = as.character(V),
                                    nitrogen = as.character(N), y = Y))
within <- expand.grid(a = c("a1", "a2", "a3"), b = c("b1", "b2"), subject = factor(1:7))
within$y <- round(with(within, as.integer(a) + rnorm(7)[subject] + rnorm(21)[a:subject] + rnorm(42)), 2)

figures <- function(fit, term = "a", type = "link", method = NULL, ...) {
  means <- emmeans(fit, term, type = type, ...)
  k <- length(levels(means)[[term[1]]])
  pairs <- apply(combn(k, 2), 2, function(ij) replace(numeric(k), ij, c(-1, 1)))
  family <- if (is.null(method)) contrast(means, as.data.frame(pairs)) else
    contrast(means, interaction = method)
  numbers <- function(shown) {
    shown <- as.data.frame(shown)
    first <- which(names(shown) == "SE") - 1
    list(estimate = shown[[first]], std_err = shown$SE, df = as.character(shown$df),
         lower = shown[[first + 3]], upper = shown[[first + 4]], pvalue = shown$p.value)
  }
  list(means = numbers(summary(means)),
       pairs = numbers(summary(family, infer = TRUE, adjust = "bonferroni")))
}
tight <- glm.control(epsilon = 1e-13)
ols <- lm(y ~ a * b + x, trial)
counts <- glm(count ~ a * b + x, poisson, trial, offset = log(time), control = tight)
logit <- glm(hit ~ a * b + x, binomial, trial, control = tight)
plots <- aov(y ~ variety * nitrogen + Error(block / variety), oats)
repeated <- aov(y ~ a * b + Error(subject / (a * b)), within)
write_json(list(
  data = list(trial = trial, oats = oats, within = within),
  hc3 = figures(ols, vcov. = vcovHC(ols, "HC3")),
  cluster = figures(ols, vcov. = vcovCL(ols, ~unit, type = "HC1"), df = 29),
  gls = figures(gls(y ~ a * b + x, trial, corCompSymm(0.3, ~ 1 | unit, fixed = TRUE)), df = 113),
  logged = figures(lm(log(y) ~ a * b + x, trial), type = "response"),
  log2 = figures(lm(log2(y) ~ a * b + x, trial), type = "response"),
  poisson = figures(counts), rates = figures(counts, type = "response", offset = 0),
  logit = figures(logit), odds = figures(logit, type = "response"),
  gee = figures(geeglm(count ~ a * b + x, poisson, trial, id = unit,
                       control = geese.control(epsilon = 1e-12)), df = Inf),
  mixed = figures(lmer(y ~ variety * nitrogen + (1 | block), oats), "variety", lmer.df = "asymptotic"),
  whole_plots = figures(plots, "variety"), subplots = figures(plots, "nitrogen"),
  repeated = figures(repeated), simple = figures(repeated, by = "b"),
  interaction = figures(repeated, c("a", "b"), method = "revpairwise")
), "tests/reference/fits.json", digits = I(12), dataframe = "columns", null = "null")
