"""From fitted models to plain values. Only this package looks inside statsmodels or patsy.

`formula` says what a formula means. The `adapters` know each kind of model, with the help of `fit`
and `mixed`. `reading` puts these together, and from that come `terms`, `pure_error`,
`combinations` and the orthant method's `ranked_data`. `subject_tables` reads repeated measures as
`subjects`, and `unit_table` arranges those, or a fit's rows, for ranks.
"""
