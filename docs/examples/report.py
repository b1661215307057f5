"""Write a report, and the README's figure, to the current folder. Needs the report extra."""

import statsmodels.formula.api as smf

import smcontrasts as smc

results = smf.ols("length ~ C(dose) * supplement", smc.datasets.load("tooth_growth")).fit()

print(results.contrasts.report("tooth_growth.html"))
results.contrasts("dose", by="supplement").plot().figure.savefig("tooth_growth.png", dpi=110)
