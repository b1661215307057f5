"""What a fit holds.

`hooks` attaches the accessor; `kinds` says what each model has; `solution` or `wald` gives its
coefficients; `reading` puts these together. From that come `terms`, `combinations`, a report's
`overview`, and the orthant method's `ranked_data`.
"""
