# Writes ranks.json: relative effects by nparcomp, and permutation p-values by coin.
# From the project's root: Rscript tests/reference/ranks.R
suppressMessages({ library(jsonlite); library(nparcomp); library(coin) })
set.seed(23)
sizes <- c(9, 6, 12, 7)
groups <- data.frame(g = factor(rep(letters[1:4], sizes)))
groups$skewed <- round(rlnorm(34, 0.4 * as.integer(groups$g)), 2)
groups$rating <- pmin(5, 1 + rpois(34, 0.6 * as.integer(groups$g)))
groups$apart <- groups$skewed + 100 * (groups$g == "d")
blocks <- expand.grid(g = factor(letters[1:3]), block = factor(1:10))
blocks$y <- round(rexp(30) + rep(rnorm(10), each = 3) + 0.4 * as.integer(blocks$g), 1)
even <- data.frame(g = factor(rep(letters[1:4], each = 20)))
even$y <- round(rexp(80) + c(0, 0.2, 0.5, 0.7)[even$g], 2)
two <- droplevels(subset(groups, g %in% c("a", "b")))

figures <- function(fit) list(
  effect = fit$Data.Info$Effect, estimate = fit$Analysis.Inf$Estimator, t = fit$Analysis.Inf$Statistic)
options <- list(asy.method = "mult.t", info = FALSE, rounds = 12)
mctp_of <- function(response, type)
  figures(do.call(mctp, c(list(reformulate("g", response), groups, type = type), options)))
responses <- c(skewed = "skewed", rating = "rating", apart = "apart")
many <- approximate(nresample = 1e6)
# coin contrasts the groups' sums, which are like their means only if the sizes are equal.
adjusted <- function(method) suppressWarnings(as.vector(pvalue(
  independence_test(y ~ g, even, xtrafo = mcp_trafo(g = "Dunnett"), distribution = many),
  method = method)))

write_json(list(
  data = list(groups = groups, blocks = blocks, even = even),
  pairs = lapply(responses, mctp_of, "Tukey"),
  williams = lapply(responses, mctp_of, "Williams"),
  blocks = figures(do.call(mctp.rm, c(list(y ~ g, blocks[order(blocks$g), ], type = "Tukey"), options))),
  coin = list(
    two = as.vector(pvalue(oneway_test(skewed ~ g, two, distribution = "exact", alternative = "less"))),
    f = as.vector(pvalue(oneway_test(skewed ~ g, groups, distribution = many))),
    blocks = as.vector(pvalue(oneway_test(y ~ g | block, blocks, distribution = many))),
    control = adjusted("single-step"), step_down = adjusted("step-down"))
), "tests/reference/ranks.json", digits = NA, dataframe = "columns", auto_unbox = TRUE)
