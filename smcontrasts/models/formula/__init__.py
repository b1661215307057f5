"""What a formula means: its design under each engine, its variables and the fitted rows.

`syntax` reads the expressions; `patsy_engine` and `formulaic_engine` give a `design`; `sample`
recovers the fitted rows and the `response`; `variables` sorts their columns, evaluates them at
`new_points`, and `derived` finds those made from others, by the tests in `dependence`. `frames`
builds a model from a table, and `contrast_protocol` lets a formula use our codings.
"""
