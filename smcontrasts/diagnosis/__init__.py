"""All the checks of a source: `examination` makes them, `sentences` and `plot` show them, and
`result` is what `diagnose` returns. A report's section on the assumptions uses the first three.
"""
