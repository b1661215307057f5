"""Write a report to the current folder. Needs the report extra."""

import statsmodels.formula.api as smf

import smcontrasts as smc

results = smf.ols("length ~ C(dose) * supplement", smc.datasets.load("tooth_growth")).fit()

print(results.contrasts.report("tooth_growth.docx"))
