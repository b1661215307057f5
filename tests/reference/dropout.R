# Writes dropout.json: the mixed model for repeated measures by mmrm, and covariates by afex.
# From the project's root: Rscript tests/reference/dropout.R
suppressMessages({ library(jsonlite); library(mmrm); library(emmeans); library(afex) })
set.seed(24)
n <- 48
people <- data.frame(id = factor(1:n), arm = factor(rep(c("a", "b", "c"), c(12, 16, 20))),
                     base = round(rnorm(n, 50, 8), 1), site = factor(sample(c("u", "v", "w"), n, TRUE)))
errors <- matrix(rnorm(4 * n), n) %*% chol(0.6^abs(outer(1:4, 1:4, "-")) * outer(2:5, 2:5))
values <- round(errors * c(1.6, 1, 1)[people$arm] + outer(people$base, c(0.9, 0.7, 0.6, 0.5)) +
                  outer(as.integer(people$arm), 0:3), 1)
full <- data.frame(people[rep(1:n, 4), ], visit = factor(rep(paste0("v", 1:4), each = n)), y = c(values))
last <- sample(1:4, n, TRUE, c(0.08, 0.1, 0.12, 0.7))
gaps <- full[as.integer(full$visit) <= last[full$id] & (runif(4 * n) > 0.05 | full$visit == "v1"), ]

frame <- function(x) setNames(summary(x, infer = TRUE, adjust = "none", null = 0)[c(x@misc$estName, "SE", "df", "p.value")],
                              c("estimate", "std_err", "df", "pvalue"))
analysis <- function(formula, data) {
  fit <- mmrm(formula, data, method = "Kenward-Roger", vcov = "Kenward-Roger-Linear",
              optimizer = "BFGS", optimizer_control = list(reltol = 1e-15, maxit = 5000))
  cells <- emmeans(fit, ~ arm | visit)
  joint <- function(rows) unlist(df_md(fit, rows@linfct))[c("f_stat", "num_df", "denom_df", "p_val")]
  list(means = frame(cells), pairs = frame(contrast(cells, "trt.vs.ctrl")),
       visits = frame(contrast(emmeans(fit, ~visit), "consec")),
       tests = list(arm = joint(contrast(emmeans(fit, ~arm), "consec")),
                    visit = joint(contrast(emmeans(fit, ~visit), "consec")),
                    "arm:visit" = joint(contrast(emmeans(fit, ~ arm * visit), interaction = "consec"))))
}
centred <- transform(full, base = base - mean(base))
by_afex <- function(correction) {
  fit <- aov_ez("id", "y", centred, between = "arm", within = "visit", covariate = "base", factorize = FALSE)
  table <- anova(fit, correction = correction)
  list(term = rownames(table), df = table[[1]], df_denom = table[[2]], F = table$F, pvalue = table[["Pr(>F)"]])
}
plain <- aov_ez("id", "y", full, between = "arm", within = "visit")

write_json(suppressMessages(list(
  data = list(full = full, gaps = gaps),
  plain = analysis(y ~ arm * visit + us(visit | id), gaps),
  base = analysis(y ~ (arm + base) * visit + us(visit | id), gaps),
  site = analysis(y ~ (arm + base + site) * visit + us(visit | id), gaps),
  unequal = analysis(y ~ (arm + base) * visit + us(visit | arm / id), gaps),
  complete = analysis(y ~ (arm + base) * visit + us(visit | id), full),
  complete_unequal = analysis(y ~ arm * visit + us(visit | arm / id), full),
  afex = list(corrected = by_afex("GG"), spherical = by_afex("none"), ges = anova(plain)$ges,
              epsilon_hf = summary(plain)$pval.adjustments[1, "HF eps"])
)), "tests/reference/dropout.json", digits = NA, dataframe = "columns", auto_unbox = TRUE)
