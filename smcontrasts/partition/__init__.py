"""Oktaba's comparisons, and sums of squares split into single degrees of freedom.

`analysis` takes `bases` from `links`, a `grouping`, `products` or `fractions`; `squares` splits the
sum; `pooling` gives the error; `tables`, `result` and `plot` show it. `matrix` needs no data.
"""
