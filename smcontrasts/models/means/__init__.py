"""A fit's predictions, averaged over its reference grid.

`settings` and `nesting` define the `grid`, which gives `marginal` means, a surface by `probe`, or
the means of many `responses`.
"""
