# Writes likelihood.json: score and likelihood-ratio tests, and the intervals that invert them.
# From the project's root: Rscript tests/reference/likelihood.R
suppressMessages({ library(jsonlite); library(car); library(MASS); library(PropCIs); library(multcomp) })
set.seed(22)
n <- 90
d <- data.frame(a = sample(c("p", "q", "r"), n, TRUE), b = sample(c("u", "v"), n, TRUE),
                x = round(rnorm(n), 2), time = round(runif(n, 0.5, 2), 1), trials = sample(3:9, n, TRUE))
eta <- 0.5 * (d$a == "r") - 0.4 * (d$b == "v") + 0.4 * d$x
d$event <- rbinom(n, 1, plogis(eta))
d$hits <- rbinom(n, d$trials, plogis(eta))
d$misses <- d$trials - d$hits
d$count <- rpois(n, 2 * d$time * exp(eta))
d$wide <- rnbinom(n, mu = 4 * exp(eta), size = 2)
d$size <- round(rgamma(n, 4) * exp(eta), 2)
options(contrasts = c("contr.sum", "contr.poly"))
close <- glm.control(1e-13, 200)

models <- list(
  logit = list("event", binomial()), probit = list("event", binomial("probit")),
  cloglog = list("cbind(hits, misses)", binomial("cloglog")),
  rates = list("count", poisson(), "+ offset(log(time))"),
  quasi = list("wide", quasipoisson()), gamma = list("size", Gamma("log")),
  inverse = list("size", Gamma())
)
figures <- function(model) {
  fit <- function(terms) {
    formula <- as.formula(paste(model[[1]], "~", terms, if (length(model) > 2) model[[3]]))
    do.call(glm, list(formula, model[[2]], d, control = close))
  }
  whole <- fit("a * b + x")
  scale <- summary(whole)$dispersion
  rao <- function(small, large) anova(fit(small), fit(large), test = "Rao")$Rao[2] / scale
  added <- fit("C(factor(a), contr.treatment) + b + x")
  limits <- suppressMessages(confint(profile(added, 2:3, maxsteps = 100, del = 0.1), 2:3))
  list(two = Anova(whole, 2)[c("a", "b", "x", "a:b"), 1],
       three = Anova(whole, 3)[c("a", "b", "x", "a:b"), 1],
       one = anova(fit("a + b + x"), test = "Rao")$Rao[-1] / summary(added)$dispersion,
       rao = c(rao("b + x", "a + b + x"), rao("a + x", "a + b + x"), rao("a * b", "a * b + x"),
               rao("a + b + x", "a * b + x")),
       profile = unname(limits))
}

# Signed roots against the largest of correlated normals, which is mcprofile's definition.
d$a <- factor(d$a)
whole <- glm(event ~ a + b + x, binomial, d, contrasts = list(a = "contr.treatment"), control = close)
roots <- sapply(c("q", "r"), function(level) {
  tied <- factor(ifelse(d$a == level, "p", as.character(d$a)))
  sqrt(deviance(glm(event ~ tied + b + x, binomial, d, control = close)) - deviance(whole))
}) * sign(coef(whole)[2:3])
correlation <- cov2cor(vcov(whole)[2:3, 2:3])
dunnett <- sapply(abs(roots), function(t) 1 - pmvnorm(-c(t, t), c(t, t), corr = correlation))

negative <- function(terms) glm.nb(as.formula(paste("wide ~", terms)), d, control = glm.control(1e-11, 200))
tables <- list(c(0, 50, 10, 50), c(0, 10, 0, 20), c(3, 12, 12, 12), c(0, 7, 9, 9), c(56, 70, 48, 80))
two <- lapply(tables, function(x) {
  # Miettinen and Nurminen's variance has a factor N / (N - 1), which this level takes out.
  total <- x[2] + x[4]
  level <- 2 * pnorm(qnorm(0.975) * sqrt((total - 1) / total)) - 1
  list(table = x, difference = diffscoreci(x[3], x[4], x[1], x[2], level)$conf.int,
       odds = as.character(orscoreci(x[3], x[4], x[1], x[2], level)$conf.int),
       ratio = as.character(riskscoreci(x[3], x[4], x[1], x[2], 0.95)$conf.int))
})
write_json(list(
  data = list(trial = as.list(d)), fits = lapply(models, figures),
  dunnett = list(roots = unname(roots), pvalues = unname(dunnett)),
  negative_binomial = 2 * c(logLik(negative("a + x")) - logLik(negative("x"))),
  two_groups = two,
  trend = unname(prop.trend.test(c(0, 10, 11, 12), rep(50, 4))$statistic)
), "tests/reference/likelihood.json", digits = I(10), auto_unbox = TRUE)
