"""The values that every method is written against. Nothing here knows of statsmodels."""
