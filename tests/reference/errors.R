# Writes errors.json: emmeans on lmer, afex, and nlme's variances. Run from the repository's root.
suppressMessages({library(jsonlite); library(emmeans); library(lmerTest); library(afex)})
set.seed(13)
draw <- function(labels, sd) rnorm(nlevels(factor(labels)), 0, sd)[factor(labels)]
rows <- function(x) {
  s <- as.data.frame(summary(x, infer = TRUE))
  first <- which(names(s) %in% c("estimate", "emmean"))
  list(estimate = s[[first]], std_err = s$SE, df = s$df, pvalue = s$p.value, lower = s$lower.CL)
}

plots <- expand.grid(b = paste0("b", 1:4), a = paste0("a", 1:3), block = paste0("k", 1:4))
plots$plot <- paste(plots$block, plots$a, sep = "")
plots$y <- round(with(plots, as.integer(a) + as.integer(b) / 2 + draw(block, 2) + draw(plot, 1.5) + rnorm(48)), 2)
gaps <- plots[-sample(48, 9), ]
growth <- expand.grid(time = 0:4, id = sprintf("s%02d", 1:13))
growth$arm <- c("a", "b", "c")[as.integer(growth$id) %% 3 + 1]
growth$y <- round(with(growth, draw(id, 2) + time * (1 + draw(id, 0.8) + (arm == "c")) + rnorm(65)), 2)
growth <- growth[-sample(65, 11), ]
flat <- transform(gaps, y = round(rnorm(39), 2))
flat$y <- round(flat$y - 0.8 * ave(flat$y, flat$plot), 2)
items <- expand.grid(item = paste0("i", 1:6), id = paste0("s", 1:7))
items$a <- paste0("a", (as.integer(items$item) + as.integer(items$id)) %% 3 + 1)
items$y <- round(with(items, (a == "a3") + draw(item, 1) + draw(id, 1.5) + rnorm(42)), 2)
items <- items[-sample(42, 6), ]

mixed <- function(formula, data, specs, contrast = "revpairwise", reml = TRUE, ...) {
  control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
  fit <- suppressMessages(lmer(formula, data, REML = reml, control = control))
  methods <- if (reml) c("kenward-roger", "satterthwaite") else "satterthwaite"
  sapply(methods, simplify = FALSE, function(method) {
    means <- suppressMessages(emmeans(fit, specs, lmer.df = method, ...))
    first <- means@linfct[seq_along(means@levels[[1]]), ]
    orthonormal <- t(contr.poly(nrow(first))) %*% first
    joint <- contest(fit, orthonormal, ddf = if (method == "satterthwaite") "Satterthwaite" else "Kenward-Roger")
    list(means = rows(means), pairs = rows(contrast(means, contrast)),
         joint = list(F = joint[["F value"]], df_denom = joint$DenDF, pvalue = joint[["Pr(>F)"]]))
  })
}
split <- y ~ a * b + (1 | block) + (1 | plot)

data(obk.long, package = "afex")
obk <- transform(obk.long[c("id", "treatment", "gender", "phase", "hour", "value")],
                 phase = factor(as.character(phase)), treatment = factor(as.character(treatment), c("A", "B", "control")))
repeated <- function(between, data = obk) {
  suppressMessages(aov_ez("id", "value", data, between, c("phase", "hour"), include_aov = TRUE))
}
full <- repeated(c("treatment", "gender"))
even <- repeated("gender")
tests <- suppressWarnings(summary(full))
own <- function(specs, fit = full, model = "multivariate") {
  means <- suppressMessages(emmeans(fit, specs, model = model))
  list(means = rows(means), pairs = rows(contrast(means, "revpairwise")))
}
table <- function(correction) {
  x <- suppressWarnings(anova(full, correction = correction))
  list(term = rownames(x), df = x[["num Df"]], df_denom = x[["den Df"]], F = x$F, pvalue = x[["Pr(>F)"]])
}

blocks <- expand.grid(g = paste0("g", 1:4), block = paste0("k", 1:12))
blocks$y <- round(draw(blocks$block, 2) + rnorm(48, 0, c(1, 1, 2, 4)), 2)
spread <- nlme::gls(y ~ g + block, blocks, weights = nlme::varIdent(form = ~ 1 | g),
                    control = nlme::glsControl(tolerance = 1e-12, msTol = 1e-14))
gamma <- glm(breaks ~ wool + tension, Gamma("log"), warpbreaks, control = list(epsilon = 1e-14))
quasi <- glm(breaks ~ wool + tension, quasipoisson, warpbreaks, control = list(epsilon = 1e-14))
welch <- oneway.test(weight ~ feed, chickwts)

write_json(list(
  data = lapply(list(plots = plots, gaps = gaps, growth = growth, flat = flat, items = items, obk = obk, blocks = blocks), `rownames<-`, NULL),
  mixed = list(
    whole_plots = mixed(split, plots, ~a),
    across_strata = mixed(split, plots, ~ a | b),
    unbalanced = mixed(split, gaps, ~a),
    unbalanced_across = mixed(split, gaps, ~ a | b),
    unbalanced_within = mixed(split, gaps, ~b),
    by_ml = mixed(split, gaps, ~a, reml = FALSE),
    slopes = mixed(y ~ arm * time + (time | id), growth, ~arm, at = list(time = 3)),
    uncorrelated = mixed(y ~ arm * time + (time || id), growth, ~arm, at = list(time = 3)),
    zero = mixed(y ~ a + b + (1 | plot), flat, ~a),
    crossed = mixed(y ~ a + (1 | id) + (1 | item), items, ~a)
  ),
  afex = list(
    corrected = table("GG"), spherical = table("none"),
    mauchly = list(term = rownames(tests$sphericity.tests), w = tests$sphericity.tests[, 1], pvalue = tests$sphericity.tests[, 2]),
    treatment = own(~treatment), hour = own(~hour), phase_by_treatment = own(~ phase | treatment),
    treatment_by_phase = own(~ treatment | phase), cells = own(~ phase * gender),
    pooled_hour = own(~ hour | phase, even, "univariate"), pooled_gender = own(~ gender | phase, even, "univariate")
  ),
  variances = (spread$sigma * coef(spread$modelStruct$varStruct, FALSE, TRUE))^2,
  welch = list(F = welch$statistic[[1]], df_denom = welch$parameter[[2]], pvalue = welch$p.value),
  scaled = lapply(list(gamma = gamma, quasi = quasi), function(fit) {
    found <- coef(summary(fit))["woolB", ]
    list(std_err = found[[2]], pvalue = found[[4]], df = fit$df.residual)
  })
), "tests/reference/errors.json", digits = 10, dataframe = "columns", auto_unbox = TRUE)
