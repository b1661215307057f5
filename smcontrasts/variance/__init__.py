"""Where a covariance comes from, if not from one residual variance.

`resolve` picks a fit's error `model`. `groups` gives each group its own variance, with
`group_variances` where groups share effects. `random_terms` have their `strata`, and `named_error`
takes one term as the error. `repeated` has the errors of repeated measures, for the rows of
`subject_cells`. `sandwich` is for robust covariances, and `cluster_shares` says how many clusters a
comparison rests on.
"""
