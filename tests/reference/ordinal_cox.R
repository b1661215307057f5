# Writes ordinal_cox.json: emmeans' and car's figures on polr and coxph fits.
# From the project's root: Rscript tests/reference/ordinal_cox.R
suppressMessages({library(emmeans); library(jsonlite); library(MASS); library(survival); library(car)})
emm_options(msg.interaction = FALSE)
set.seed(20)
n <- 160
trial <- data.frame(a = factor(sample(c("a1", "a2", "a3"), n, TRUE)), b = factor(sample(c("b1", "b2"), n, TRUE)),
                    x = round(runif(n), 2), site = sample(1:4, n, TRUE), family = rep(1:40, each = 4))
linear <- with(trial, 0.5 * as.integer(a) + x - 0.6 * (a == "a3" & b == "b2"))
trial$grade <- cut(linear + rlogis(n), c(-Inf, 0.3, 1.2, 2.6, Inf), labels = FALSE)
trial$tied <- ceiling(30 * rexp(n, exp(linear - 1.5) * trial$site^0.5))
trial$time <- trial$tied + sample(n) / 1000
trial$status <- rbinom(n, 1, 0.75)
trial$status[which.min(trial$time)] <- 0  # a row that is never at risk
trial$entry <- round(trial$time * runif(n, 0, 0.9), 2) + 0.0005

figures <- function(fit, has_means) {
  means <- emmeans(fit, "a")
  numbers <- function(shown) {
    shown <- as.data.frame(shown)
    first <- which(names(shown) == "SE") - 1
    list(estimate = shown[[first]], std_err = shown$SE, lower = shown[[first + 3]],
         upper = shown[[first + 4]], pvalue = shown$p.value)
  }
  pairs <- function(grid) numbers(summary(contrast(grid, "revpairwise"), infer = TRUE, adjust = "tukey"))
  list(means = if (has_means) numbers(summary(means)), pairs = pairs(means),
       within = pairs(emmeans(fit, "a", by = "b")))
}
ordinal <- function(method) {
  fit <- polr(ordered(grade) ~ a * b + x, trial, method = method, Hess = TRUE,
              control = list(reltol = 1e-15, maxit = 1000))
  figures(fit, TRUE)
}
cox <- function(fit) {
  wald <- Anova(fit, test.statistic = "Wald")
  c(figures(fit, FALSE), list(wald = setNames(as.list(wald$Chisq), rownames(wald))))
}
write_json(list(
  data = list(trial = trial),
  logit = ordinal("logistic"), probit = ordinal("probit"), cloglog = ordinal("cloglog"),
  interaction = anova(ordinal::clm(ordered(grade) ~ a * b + x, data = trial, control = list(gradTol = 1e-11)))["a:b", "Chisq"],
  efron = cox(coxph(Surv(tied, status) ~ a * b + x, trial)),
  breslow = cox(coxph(Surv(tied, status) ~ a * b + x, trial, ties = "breslow")),
  strata = figures(coxph(Surv(tied, status) ~ a * b + x + strata(site), trial), FALSE),
  entry = figures(coxph(Surv(entry, time, status) ~ a * b + x, trial), FALSE),
  clusters = figures(coxph(Surv(time, status) ~ a * b + x, trial, cluster = family), FALSE)
), "tests/reference/ordinal_cox.json", digits = 10, auto_unbox = TRUE, dataframe = "columns", null = "null")
