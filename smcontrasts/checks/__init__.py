"""An assumption a file. Verbs, reports and `diagnose` ask the same check, and so give one verdict.

A check never changes an analysis. One that fails has a `Caveat`, which names the cure. Faults of
the residuals mimic one another, so `cause` decides which to name, and `without_normality` adds
ranks or permutations. `residual` has the checks of one comparison, and `whole_fit` has them all.
"""
