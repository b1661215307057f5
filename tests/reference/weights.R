# Writes weights.json: emmeans' figures with weights = "cells", and with counterfactuals.
# From the project's root: Rscript tests/reference/weights.R
suppressMessages({library(emmeans); library(jsonlite)})
emm_options(msg.interaction = FALSE, msg.nesting = FALSE)

set.seed(1986)
n <- 120
full <- data.frame(
  a = factor(sample(c("a1", "a2", "a3"), n, TRUE, c(4, 3, 2))),
  b = factor(sample(c("b1", "b2", "b3"), n, TRUE, c(2, 3, 2))),
  c = factor(sample(c("c1", "c2"), n, TRUE, c(2, 1))), x = round(runif(n, 1, 9), 2))
linear <- with(full, as.integer(a) * 0.4 + as.integer(b) * x / 6 - 2)
full$y <- round(linear + rnorm(n), 3)
full$event <- rbinom(n, 1, plogis(linear))
full$count <- rpois(n, exp(linear / 2))
sets <- list(full = full, gappy = subset(full, !(a == "a3" & b == "b1")))

table_of <- function(grid) {
  found <- as.data.frame(summary(grid))
  list(estimate = predict(grid), std_err = found$SE)
}
case <- function(data, formula, family, weights, term, by = NULL, at = NULL) {
  fit <- if (family == "gaussian") lm(formula, sets[[data]]) else
    glm(formula, family, sets[[data]], control = glm.control(1e-14, 100))
  grid <- if (weights == "cells") emmeans(fit, term, by = by, at = as.list(at), weights = "cells") else
    emmeans(fit, term, counterfactuals = term)
  list(data = data, formula = formula, family = family, weights = weights, term = term, by = by,
       at = at, means = table_of(grid), pairs = table_of(pairs(grid, reverse = TRUE)))
}
cases <- list(
  case("full", "y ~ a * b + c + x", "gaussian", "cells", "a"),
  case("full", "y ~ a * b + b * c + a * x", "gaussian", "cells", "a", "c"),
  case("full", "y ~ a + b * x", "gaussian", "cells", "a", at = list(x = c(2, 5))),
  case("full", "y ~ a * b + c", "gaussian", "cells", "a", at = list(b = c("b1", "b3"))),
  case("gappy", "y ~ a * b + x", "gaussian", "cells", "a"),
  case("full", "event ~ a + b + x", "binomial", "cells", "a"),
  case("full", "y ~ a * x + b", "gaussian", "observed", "a"),
  case("full", "event ~ a + b + x", "binomial", "observed", "a"),
  case("full", "event ~ a * x + c", "binomial", "observed", "a"),
  case("full", "count ~ a * b + x", "poisson", "observed", "a"))
write_json(
  list(versions = paste(R.version.string, "with emmeans", packageVersion("emmeans")),
       data = sets, cases = cases),
  "tests/reference/weights.json", digits = I(12), auto_unbox = TRUE, dataframe = "columns",
  null = "null", na = "null")
