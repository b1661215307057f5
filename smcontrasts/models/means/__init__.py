"""A fit's predictions, averaged over its reference grid.

`settings` and `nesting` define the `grid`, which gives `marginal` means or `slopes` (also along a
`fraction`), a surface by `probe`, the means of many `responses`, or the `hypotheses` for the
`term_tests` of a table.
"""
