"""Score and likelihood-ratio tests, which fit the model again under each hypothesis.

A `model` is a fit's likelihood, and an `estimand` its means. `newton` fits many hypotheses at once,
and `search` finds where their statistics reach a critical value. `profile` is the `Reference` made
of those, and `choice` decides when a fit has one.
"""
