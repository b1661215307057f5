"""Where a covariance comes from, if not from one residual variance.

`cells` divides the rows by some factors. `groups` gives each group its own variance, with
`group_variances` where groups share effects. `strata` takes terms as random, and `named_error` one
term as the error. `spread` picks among these, and `doubts` warns where one should have been picked.

A MixedLM passes through `mixed_data` and `mixed_likelihood` to `mixed`. Repeated measures pass
through `subjects` and `sphericity` to `repeated`.
"""
