"""Ranks, and permutations of studentised statistics.

A `sample` says how its data may be rearranged, within `strata`, and what `draws` each arrangement
gives. It is the rows of a `linear` model, or a table of `units`, which gives means or `ranks`. The
`reference` answers for any of them, and an `error` model attaches it to a fit's means and terms.
"""
