"""Families of contrasts, with intervals and p-values that hold for all of them at once.

`analysis` takes `rows` from `families` (with `polynomials`), `custom` or `products`, in a `space`,
and their `nulls`. `inference` judges their `statistics` by one of the `adjustments`, which may be
`permuted`, group by group or `joint`. From those `facts` the `result` has its `sentences`, `plot`,
`letters` and `effect_sizes`. `planning` and `sizes` need no data.
"""
