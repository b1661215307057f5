"""Correlations for which the tail of the largest normal needs no simulation.

Each structure is found from the correlation matrix alone, so it serves any rows that have it:
`product` (against a control), `factors` (the same with covariates), `steps` (consecutive
differences), `markov` (Williams' contrasts), `deviations` (from the mean) and `plane` (rank two).
All but the first give a tail, which `tail` makes into a table. `routes` tries them in turn.
"""
