# Writes questions.json: car, lmerTest, afex, emmeans and multcomp. Run from the repository's root.
suppressMessages({library(jsonlite); library(emmeans); library(lmerTest); library(afex); library(multcomp)})
options(contrasts = c("contr.sum", "contr.poly"))
emm_options(msg.interaction = FALSE)
set.seed(14)
earlier <- lapply(fromJSON("tests/reference/errors.json")$data, as.data.frame, stringsAsFactors = TRUE)
cells <- expand.grid(a = paste0("a", 1:3), b = paste0("b", 1:3), c = paste0("c", 1:2))
d <- cells[rep(1:18, sample(2:5, 18, replace = TRUE)), ]
d$x <- round(runif(nrow(d), 1, 9), 2)
d$y <- round(with(d, 5 + as.integer(a) * (0.4 + x / 8) + (b == "b2") * (c == "c1") + rnorm(nrow(d))), 2)
d$count <- rpois(nrow(d), d$y)
rownames(d) <- NULL
empty <- subset(d, a != "a1" | b != "b1")

table <- function(x, columns) {
  x <- as.data.frame(x)
  x <- x[!rownames(x) %in% c("(Intercept)", "Residuals"), ]
  c(list(term = I(rownames(x))), lapply(columns, function(name) I(x[[name]])))
}
squares <- function(x) table(x, c(sum_sq = "Sum Sq", df = "Df", F = "F value"))
joint <- function(x) list(term = x[["model term"]], df = x$df1, pvalue = x$p.value)
rows <- function(x, ...) {
  s <- as.data.frame(summary(x, infer = TRUE, ...))
  lapply(list(estimate = s[[which(names(s) == "SE") - 1]], std_err = s$SE, pvalue = s$p.value), I)
}
mixed <- function(formula, data) {
  fit <- lmer(formula, data, control = lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10)))
  sapply(c("Kenward-Roger", "Satterthwaite"), simplify = FALSE, function(ddf) {
    lapply(1:3, function(type) table(anova(fit, type = type, ddf = ddf), c(df = "NumDF", df_denom = "DenDF", F = "F value")))
  })
}
repeated <- function(type) {
  fit <- suppressMessages(aov_ez("id", "value", earlier$obk, c("treatment", "gender"), c("phase", "hour"), type = type))
  ges <- table(suppressWarnings(anova(fit)), c(df = "num Df", df_denom = "den Df", F = "F", eta_sq_generalized = "ges"))
  c(ges, list(eta_sq_partial = suppressWarnings(anova(fit, es = "pes"))$pes))
}
full <- lm(y ~ a * b * c, d)
sloped <- lm(y ~ a * x + b * c, d)
logged <- lm(log(y) ~ a + b, d)
counts <- glm(count ~ a * b, poisson, d, control = list(epsilon = 1e-14))
trend <- function(fit, name, ...) emtrends(fit, ~a, name, delta.var = 1e-7, ...)
free <- function(kind, ...) {
  test <- glht(lm(y ~ g, transform(d, g = interaction(c, b, sep = ""))), mcp(g = kind), ...)
  list(pvalue = as.vector(summary(test, adjusted("free", abseps = 1e-5, maxpts = 1e6))$test$pvalues))
}
by_b <- contrast(emmeans(full, ~ a | c), "trt.vs.ctrl")
sizes <- summary(eff_size(emmeans(full, "a"), sigma(full), df.residual(full), "revpairwise"))
pure <- anova(lm(y ~ a + b + c, d), full)

write_json(list(
  data = list(d = d),
  tables = list(
    full = list(squares(anova(full)), squares(car::Anova(full)), squares(car::Anova(full, type = 3))),
    sloped = list(squares(anova(lm(terms(y ~ a + b + c + b:c + x + a:x, keep.order = TRUE), d))), squares(car::Anova(sloped)), squares(car::Anova(sloped, type = 3)))
  ),
  empty = list(second = squares(suppressMessages(car::Anova(lm(y ~ a * b, empty)))), third = joint(joint_tests(lm(y ~ a * b, empty)))),
  simple = joint(joint_tests(full, by = "c")),
  wald = lapply(2:3, function(type) table(car::Anova(counts, type = type, test.statistic = "Wald"), c(df = "Df", pvalue = "Pr(>Chisq)"))),
  mixed = mixed(y ~ a * b + (1 | block) + (1 | plot), earlier$gaps),
  repeated = lapply(2:3, repeated),
  lack = list(F = pure$F[2], df = pure$Df[2], sum_sq = pure$RSS[2]),
  slopes = list(
    plain = rows(pairs(trend(sloped, "x"), reverse = TRUE)),
    logged = rows(trend(lm(y ~ a * log(x) + b, d), "x", at = list(x = 2))),
    per_log = rows(trend(lm(y ~ a * log(x) + b, d), "log(x)")),
    spline = rows(trend(lm(y ~ a * splines::bs(x, df = 4) + b, d), "x", at = list(x = 3)))
  ),
  means = rows(emmeans(full, "a"), null = 7, adjust = "bonferroni"),
  inferior = rows(contrast(emmeans(full, "b"), "trt.vs.ctrl"), delta = 0.5, side = ">", adjust = "bonferroni"),
  equivalent = rows(pairs(emmeans(full, "b"), reverse = TRUE), delta = 1, adjust = "bonferroni"),
  ratios = rows(pairs(emmeans(logged, "b"), reverse = TRUE), delta = log(1.15), type = "response", adjust = "none"),
  joint = rows(by_b, by = NULL, adjust = "sidak"),
  free = list(pairs = free("Tukey"), control = free("Dunnett", alternative = "greater")),
  regrid = rows(pairs(regrid(emmeans(counts, "a")), reverse = TRUE)),
  products = rows(contrast(emmeans(full, ~ a * b), interaction = c("poly", "consec")), adjust = "none"),
  sizes = list(estimate = sizes$effect.size)
), "tests/reference/questions.json", digits = 10, dataframe = "columns", auto_unbox = TRUE)
