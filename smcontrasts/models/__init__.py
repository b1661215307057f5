"""From fitted models to plain values. Only this package looks inside statsmodels or patsy."""
