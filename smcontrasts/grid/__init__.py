"""A fit's predictions, averaged over its reference grid.

`followers`, `settings` and `nesting` define the `grid`. The `layout` that a request asks of it
gives `marginal` means or `slopes` (also along a `fraction`), a surface by `probe` (if its `squares`
can be told apart), or the `hypotheses` for the `term_rows` of a table, in their `sequence`.
It also gives the means of many `responses`, from a `response_table` that may have `gaps`. Crossed
with the fitted rows, which are a `population`, it gives `standardised` means.
"""
