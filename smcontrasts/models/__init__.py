"""From fitted models to plain values. Only this package looks inside statsmodels or patsy.

Data pass through `formula`, `fit`, `means` and `variance`.
"""
