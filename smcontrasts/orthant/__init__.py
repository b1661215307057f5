"""De Leeuw's positive orthant method: regression on the order of a response.

`models` turns its `inputs` into `comparisons` or a `ranking`; the `problem` is solved by `exact` or
`majorization`; the `result` has a `bootstrap` and a `plot`.
"""
