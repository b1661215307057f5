"""A MixedLM's fixed effects: its `data` give the `likelihood`, and that the `solution`.

`effects` has the random effects. Repeated measures with gaps have an `unstructured` covariance.
"""
