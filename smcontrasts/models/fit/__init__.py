"""What a fit holds.

`hooks` attaches the accessor; `kinds` says what each model has, and `observations` what it holds
for each row. `links` and `transforms` find the way back to the response. `solution` or `wald` gives
the coefficients, less what is `degenerate`; `reading` puts these together. From that come `terms`,
`pure_error`, `combinations`, a report's `overview`, and the orthant method's `ranked_data`.
"""
