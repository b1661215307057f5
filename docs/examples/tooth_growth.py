"""Does the dose of vitamin C change tooth growth in guinea pigs?"""

import statsmodels.formula.api as smf

import smcontrasts as smc

results = smf.ols("length ~ C(dose) * supplement", smc.datasets.load("tooth_growth")).fit()

print(results.contrasts("dose"), end="\n\n")
print(results.contrasts("dose", {"top - rest": [-0.5, -0.5, 1]}), end="\n\n")
print(results.contrasts("dose", "maximin"), end="\n\n")
print(results.contrasts("dose", "linear-2-4"))
