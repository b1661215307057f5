# Writes split.json: R's summary(aov, split=) tables. Run from the repository's root.
library(jsonlite)
set.seed(5)
cells <- expand.grid(dose = c(1, 2, 4, 8), time = c(10, 20, 40), block = c("u", "v"))
uneven <- cells[rep(seq_len(nrow(cells)), sample(1:3, nrow(cells), replace = TRUE)), ]
uneven$x <- round(rnorm(nrow(uneven)), 2)
uneven$y <- round(sqrt(uneven$dose * uneven$time) / 4 + uneven$x + rnorm(nrow(uneven)), 2)
rownames(uneven) <- NULL

data <- transform(uneven, dose = factor(dose), time = factor(time))
contrasts(data$dose) <- contr.poly(4, scores = c(1, 2, 4, 8))
contrasts(data$time) <- contr.poly(3, scores = c(10, 20, 40))
degrees <- list(dose = list(L = 1, Q = 2, C = 3), time = list(L = 1, Q = 2))
rows <- function(fit, split, pattern) {
  table <- summary(fit, split = split)[[1]]
  kept <- table[grepl(pattern, rownames(table)), ]
  list(sum_sq = kept[["Sum Sq"]], F = kept[["F value"]], p = kept[["Pr(>F)"]])
}

breaks <- warpbreaks
contrasts(breaks$tension) <- cbind(c(1, -1, 0), c(1, 1, -2))
write_json(list(
  data = list(uneven = uneven),
  poly = rows(aov(y ~ block + x + time + dose, data), degrees["dose"], "^ +dose: "),
  products = rows(aov(y ~ block + x + dose * time, data), degrees, "^ +dose:time: "),
  tree = rows(aov(breaks ~ wool * tension, breaks), list(tension = list(a = 1, b = 2)), "^ +tension: ")
), "tests/reference/split.json", digits = NA, dataframe = "columns")
