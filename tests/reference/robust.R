# Writes robust.json: sandwich's covariances and lme4's residuals, on the data of fits.R and errors.R.
# From the project's root: Rscript tests/reference/robust.R
suppressMessages({ library(jsonlite); library(sandwich); library(lme4) })
data_of <- function(file, name) {
  as.data.frame(fromJSON(sprintf("tests/reference/%s.json", file))$data[[name]])
}
trial <- transform(data_of("fits", "trial"), misses = unit %% 4 + 1)
tight <- glm.control(1e-13, 200)
fits <- list(
  poisson = glm(count ~ a + x + offset(log(time)), poisson, trial, control = tight),
  logit = glm(hit ~ a + x, binomial, trial, control = tight),
  probit = glm(hit ~ a + x, binomial("probit"), trial, control = tight),
  trials = glm(cbind(count, misses) ~ a + x, binomial, trial, control = tight),
  gamma = glm(y ~ a + x, Gamma("log"), trial, weights = time, control = tight),
  negative = MASS::glm.nb(count ~ a + x, trial, control = glm.control(1e-11, 200))
)
errors <- function(fit) {
  sapply(c("HC1", "HC2", "HC3"), function(type) sqrt(diag(vcovHC(fit, type)))[2:3], simplify = FALSE)
}
conditional <- function(formula, name) unname(residuals(lmer(formula, data_of("errors", name))))
write_json(list(
  errors = lapply(fits, errors),
  residuals = list(
    gaps = conditional(y ~ a * b + (1 | block) + (1 | block:plot), "gaps"),
    slopes = conditional(y ~ arm * time + (time | id), "growth"),
    flat = conditional(y ~ a + b + (1 | plot), "flat"),
    items = conditional(y ~ a + (1 | id) + (1 | item), "items")
  )
), "tests/reference/robust.json", digits = I(8))
