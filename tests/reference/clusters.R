# Writes clusters.json: clubSandwich's CR2 errors, Satterthwaite df and HTZ tests.
# From the project's root: Rscript tests/reference/clusters.R
suppressMessages({ library(jsonlite); library(clubSandwich); library(geepack); library(nlme) })
set.seed(22)
sizes <- c(3, 40, 7, 1, 12, 30, 5, 9, 26, 4, 6, 15)
d <- data.frame(cluster = rep(seq_along(sizes), sizes))
n <- nrow(d)
d$arm <- c("a", "b", "c")[(d$cluster - 1) %% 3 + 1]
d$dose <- sample(c("p", "q", "r"), n, TRUE)
d$x <- round(rnorm(n), 2)
d$w <- round(runif(n, 0.3, 4), 1)
d$cw <- (d$cluster %% 4 + 1) / 2
d$f <- sample(1:3, n, TRUE)
d$step <- sequence(sizes) - 1
eta <- 0.6 * rnorm(12)[d$cluster] + 0.5 * d$x
d$y <- round(eta + rnorm(n), 2)
d$count <- rpois(n, d$w * exp(eta))
d$hit <- rbinom(n, 1, plogis(eta))
d$misses <- d$f + 1
d$size <- round(rgamma(n, 3) * exp(eta), 2) + 0.01

# clubSandwich 0.5.8 has no method for geeglm. These hand it the fit's parts, and it does the rest.
parts <- function(fit, correlation) {
  mu <- as.vector(fitted(fit))
  deviations <- split(sqrt(fit$family$variance(mu) / fit$prior.weights), d$cluster)
  target <- lapply(deviations, function(s) outer(s, s) * correlation(length(s), fit$geese$alpha))
  x <- model.matrix(fit) * as.vector(fit$family$mu.eta(fit$linear.predictors))
  structure(list(coefficients = coef(fit), x = x, e = fit$y - mu, target = target,
                 alpha = unname(fit$geese$alpha)), class = "parts")
}
information <- function(x) Reduce(`+`, Map(
  function(rows, v) crossprod(x$x[rows, , drop = FALSE], solve(v, x$x[rows, , drop = FALSE])),
  split(seq_len(n), d$cluster), x$target))
given <- list(
  model_matrix = function(obj) obj$x, residuals_CS = function(obj) obj$e,
  targetVariance = function(obj, cluster) obj$target, v_scale = function(obj) 1,
  weightMatrix = function(obj, cluster) lapply(obj$target, solve))
for (name in names(given)) registerS3method(name, "parts", given[[name]], asNamespace("clubSandwich"))
registerS3method("bread", "parts", function(x, ...) solve(information(x)), asNamespace("sandwich"))
exchangeable <- function(k, alpha) diag(1 - alpha, k) + alpha
ar1 <- function(k, alpha) alpha^abs(outer(1:k, 1:k, "-"))

figures <- function(fit, cluster = d$cluster, ...) {
  v <- vcovCR(fit, cluster = cluster, type = "CR2", ...)
  names <- rownames(v)
  terms <- Filter(function(term) paste0(term, c(arm = "b", dose = "q")[term]) %in% names,
                  c("arm", "dose"))
  found <- sapply(terms, function(term) {
    own <- diag(length(names))[startsWith(names, term), ]
    pairs <- rbind(own, own[2, ] - own[1, ])
    # In 0.5.8 linear_contrast fails on weighted fits. The HTZ df of one row are Satterthwaite's.
    third <- Wald_test(fit, pairs[3, , drop = FALSE], v, test = "HTZ")$df_denom
    df <- c(coef_test(fit, v)$df_Satt[startsWith(names, term)], third)
    test <- Wald_test(fit, own, v, test = "HTZ")
    list(estimate = drop(pairs %*% coef(fit)), std_err = sqrt(diag(pairs %*% v %*% t(pairs))), df = df,
         F = test$Fstat, df_denom = test$df_denom, pvalue = test$p_val)
  }, simplify = FALSE)
  list(terms = found, alpha = if (inherits(fit, "parts")) fit$alpha else 0)
}
tight <- glm.control(1e-14, 200)
close <- geese.control(1e-12, 200)
long <- d[rep(seq_len(n), d$f), ]
gee <- function(fit, correlation) figures(parts(fit, correlation), inverse_var = TRUE)
fits <- list(
  ols = figures(lm(y ~ arm + dose + x, d)),
  wls = figures(lm(y ~ arm + dose + x, d, weights = w)),
  ols_fixed = figures(lm(y ~ dose + x + factor(cluster), d)),
  wls_fixed = figures(lm(y ~ dose + x + factor(cluster), d, weights = w)),
  ols_hc = figures(lm(y ~ arm + dose + x, d), seq_len(n)),
  wls_hc = figures(lm(y ~ arm + dose + x, d, weights = w), seq_len(n), inverse_var = TRUE),
  poisson = figures(glm(count ~ arm + dose + x + offset(log(w)), poisson, d, control = tight)),
  poisson_fixed = figures(glm(count + 1 ~ dose + x + factor(cluster), poisson, d, control = tight)),
  poisson_hc = figures(glm(count ~ arm + dose + x, poisson, d, control = tight), seq_len(n)),
  repeats = figures(glm(count ~ arm + dose + x, poisson, long, control = tight), long$cluster),
  repeats_hc = figures(glm(count ~ arm + dose + x, poisson, long, control = tight), seq_len(nrow(long))),
  logit = figures(glm(hit ~ arm + dose + x, binomial, d, control = tight)),
  probit = figures(glm(hit ~ arm + dose + x, binomial("probit"), d, control = tight)),
  trials = figures(glm(cbind(count, misses) ~ arm + dose + x, binomial, d, control = tight)),
  gamma = figures(glm(size ~ arm + dose + x, Gamma("log"), d, weights = w, control = tight)),
  negative = figures(MASS::glm.nb(count ~ arm + dose + x, d, control = glm.control(1e-11, 200))),
  gls = figures(gls(y ~ arm + dose + x, d, corCompSymm(0.3, ~ 1 | cluster, fixed = TRUE))),
  gls_ar = figures(gls(y ~ arm + dose + x, d, corAR1(0.4, ~ 1 | cluster, fixed = TRUE))),
  gee_counts = gee(geeglm(count ~ arm + dose + x + offset(log(w)), poisson, d, id = cluster,
                          corstr = "exchangeable", control = close), exchangeable),
  gee_weights = gee(geeglm(size ~ arm + dose + x, Gamma("log"), d, weights = cw, id = cluster,
                           corstr = "exchangeable", control = close), exchangeable),
  gee_ar = gee(geeglm(hit ~ arm + dose + x, binomial, d, id = cluster, corstr = "ar1",
                      control = close), ar1)
)
write_json(list(data = list(trial = as.list(d)), fits = fits), "tests/reference/clusters.json",
           digits = I(10), auto_unbox = TRUE)
