"""Families of contrasts, with intervals and p-values that hold for all of them at once.

`analysis` takes `rows` from `families` (with `polynomials`) or `custom`, in a `space`; `inference`
judges them by one of the `adjustments`; the `result` has `letters`. `planning` and `sizes` need no
data.
"""
