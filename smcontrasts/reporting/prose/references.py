"""The works that methods paragraphs cite, by the citation as it stands in the text.

Our copies of Abelson and Tukey, Oktaba and Wallace show no year, volume or pages, so none is given.
"""

from __future__ import annotations

from collections.abc import Collection

_ANNALS = "Annals of Mathematical Statistics"
_JASA = "Journal of the American Statistical Association"
_JRSS = "Journal of the Royal Statistical Society B"

REFERENCES = {
    "Abelson and Tukey n.d.": "Efficient utilization of non-numerical information in quantitative "
    f"analysis: general theory and the case of simple order. {_ANNALS}. Revised 20 March 1963.",
    "Bartholomew 1961": f"A test of homogeneity of means under restricted assumptions. {_JRSS} "
    "23, 239–271.",
    "Bartlett 1937": "Properties of sufficiency and statistical tests. Proceedings of the Royal "
    "Society A 160, 268–282.",
    "Bell and McCaffrey 2002": "Bias reduction in standard errors for linear regression with "
    "multi-stage samples. Survey Methodology 28, 169–181.",
    "Benjamini and Hochberg 1995": "Controlling the false discovery rate: a practical and powerful "
    f"approach to multiple testing. {_JRSS} 57, 289–300.",
    "Box 1953": "Non-normality and tests on variances. Biometrika 40, 318–335.",
    "Box 1954": "Some theorems on quadratic forms applied in the study of analysis of variance "
    f"problems, I. {_ANNALS} 25, 290–302.",
    "Box and Cox 1964": f"An analysis of transformations. {_JRSS} 26, 211–252.",
    "Box and Hunter 1954": "A confidence region for the solution of a set of simultaneous "
    "equations with an application to experimental design. Biometrika 41, 190–198.",
    "Brown and Forsythe 1974": "The ANOVA and multiple comparisons for data with heterogeneous "
    "variances. Biometrics 30, 719–724.",
    "Brunner, Dette and Munk 1997": "Box-type approximations in nonparametric factorial designs. "
    f"{_JASA} 92, 1494–1502.",
    "Brunner, Konietschke, Pauly and Puri 2017": "Rank-based procedures in factorial designs: "
    f"hypotheses about non-parametric treatment effects. {_JRSS} 79, 1463–1485.",
    "Cook and Weisberg 1982": "Residuals and Influence in Regression. Chapman and Hall.",
    "Cook and Weisberg 1983": "Diagnostics for heteroscedasticity in regression. Biometrika 70, "
    "1–10.",
    "De Leeuw 2018": "The positive orthant method. Working paper, 24 April 2018.",
    "Dunnett 1955": "A multiple comparison procedure for comparing several treatments with a "
    f"control. {_JASA} 50, 1096–1121.",
    "Farrington 1996": "On assessing goodness of fit of generalized linear models to sparse data. "
    f"{_JRSS} 58, 349–360.",
    "Fieller 1954": f"Some problems in interval estimation. {_JRSS} 16, 175–185.",
    "Freedman and Lane 1983": "A nonstochastic interpretation of reported significance levels. "
    "Journal of Business and Economic Statistics 1, 292–298.",
    "Games and Howell 1976": "Pairwise multiple comparison procedures with unequal n's and/or "
    "variances: a Monte Carlo study. Journal of Educational Statistics 1, 113–125.",
    "Greenhouse and Geisser 1959": "On methods in the analysis of profile data. Psychometrika 24, "
    "95–112.",
    "Guttman 1946": f"An approach for quantifying paired comparisons and rank order. {_ANNALS} 17, "
    "144–163.",
    "Henderson 1953": "Estimation of variance and covariance components. Biometrics 9, 226–252.",
    "Holm 1979": "A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 6, 65–70.",
    "Hothorn, Bretz and Westfall 2008": "Simultaneous inference in general parametric models. "
    "Biometrical Journal 50, 346–363.",
    "Janssen 1997": "Studentized permutation tests for non-i.i.d. hypotheses and the generalized "
    "Behrens-Fisher problem. Statistics and Probability Letters 36, 9–21.",
    "Jarque and Bera 1987": "A test for normality of observations and regression residuals. "
    "International Statistical Review 55, 163–172.",
    "John 1971": "Some optimal multivariate tests. Biometrika 58, 123–127.",
    "Kenward and Roger 1997": "Small sample inference for fixed effects from restricted maximum "
    "likelihood. Biometrics 53, 983–997.",
    "Koenker 1981": "A note on studentizing a test for heteroscedasticity. Journal of Econometrics "
    "17, 107–112.",
    "Konietschke, Hothorn and Brunner 2012": "Rank-based multiple test procedures and simultaneous "
    "confidence intervals. Electronic Journal of Statistics 6, 738–759.",
    "Kramer 1956": "Extension of multiple range tests to group means with unequal numbers of "
    "replications. Biometrics 12, 307–310.",
    "Lenth 1989": "Quick and easy analysis of unreplicated factorials. Technometrics 31, 469–473.",
    "Mauchly 1940": "Significance test for sphericity of a normal n-variate distribution. "
    f"{_ANNALS} 11, 204–209.",
    "Oktaba n.d.": "On certain method of constructing sets of mutually orthogonal comparisons. "
    "Lublin.",
    "Pustejovsky and Tipton 2018": "Small-sample methods for cluster-robust variance estimation "
    "and hypothesis testing in fixed effects models. Journal of Business and Economic Statistics "
    "36, 672–683.",
    "Rao 1948": "Large sample tests of statistical hypotheses concerning several parameters with "
    "applications to problems of estimation. Proceedings of the Cambridge Philosophical Society "
    "44, 50–57.",
    "Satterthwaite 1946": "An approximate distribution of estimates of variance components. "
    "Biometrics Bulletin 2, 110–114.",
    "Scheffé 1953": "A method for judging all contrasts in the analysis of variance. Biometrika "
    "40, 87–104.",
    "Schuirmann 1987": "A comparison of the two one-sided tests procedure and the power approach "
    "for assessing the equivalence of average bioavailability. Journal of Pharmacokinetics and "
    "Biopharmaceutics 15, 657–680.",
    "Searle, Speed and Milliken 1980": "Population marginal means in the linear model: an "
    "alternative to least squares means. The American Statistician 34, 216–221.",
    "Shapiro and Wilk 1965": "An analysis of variance test for normality (complete samples). "
    "Biometrika 52, 591–611.",
    "Šidák 1967": "Rectangular confidence regions for the means of multivariate normal "
    f"distributions. {_JASA} 62, 626–633.",
    "Steiger 2004": "Beyond the F test: effect size confidence intervals and tests of close fit in "
    "the analysis of variance and contrast analysis. Psychological Methods 9, 164–182.",
    "Tukey 1949": "One degree of freedom for non-additivity. Biometrics 5, 232–242.",
    "Tukey 1953": "The problem of multiple comparisons. Manuscript, Princeton University.",
    "Wallace n.d.": "Intersection region confidence procedures with an application to the location "
    f"of the maximum in quadratic regression. {_ANNALS}. Received 5 November 1956.",
    "Welch 1951": "On the comparison of several mean values: an alternative approach. Biometrika "
    "38, 330–336.",
    "Westfall 1997": "Multiple testing of general contrasts using logical constraints and "
    f"correlations. {_JASA} 92, 299–306.",
    "Westfall and Young 1993": "Resampling-Based Multiple Testing. Wiley.",
    "Wilks 1938": "The large-sample distribution of the likelihood ratio for testing composite "
    f"hypotheses. {_ANNALS} 9, 60–62.",
    "Williams 1971": "A test for differences between treatment means when several dose levels are "
    "compared with a zero dose control. Biometrics 27, 103–117.",
}


def references(works: Collection[str]) -> list[str]:
    """The entries for these citations, in alphabetical order."""
    keys = sorted(set(works), key=list(REFERENCES).index)
    return ["{} ({}). {}".format(*key.rsplit(" ", 1), REFERENCES[key]) for key in keys]
