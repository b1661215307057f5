# Writes multcomp.json: max-t figures from R's multcomp, integrated far past its defaults.
# From the project's root: Rscript tests/reference/multcomp.R
suppressMessages({library(multcomp); library(jsonlite)})
set.seed(1955)
chicks <- read.csv("datasets/chick_weights.csv", stringsAsFactors = TRUE)
fit <- lm(weight ~ feed, chicks)
n <- table(chicks$feed)
case <- function(matrix, alternative = "two.sided") {
  family <- glht(fit, mcp(feed = matrix), alternative = alternative)
  test <- summary(family, adjusted(maxpts = 2e7, abseps = 1e-5))$test
  list(t = test$tstat, pvalue = test$pvalues)
}
equal <- setNames(rep(1, 6), names(n))
write_json(
  list(versions = paste("multcomp", packageVersion("multcomp")),
       "control two-sided" = case(contrMat(n, "Dunnett")),
       "control less" = case(contrMat(n, "Dunnett"), "less"),
       "consecutive two-sided" = case(contrMat(n, "Sequen")),
       "consecutive greater" = case(contrMat(n, "Sequen"), "greater"),
       "deviation two-sided" = case(contrMat(equal, "GrandMean")),
       "helmert two-sided" = case(t(contr.helmert(6))),
       "poly two-sided" = case(t(contr.poly(6))),
       williams = case(contrMat(n, "Williams"), "less")),
  "tests/reference/multcomp.json", digits = I(9), auto_unbox = TRUE)
