"""Wallace's confidence regions for the vertex of a quadratic, and for other roots.

The `canonical` analysis gives `components`. Each `region` takes `points`: the `standard` one (by
`line` and `search`), or the `intersection` with its `corners`, `polyhedra` and error `levels`. They
end in `result` and `plot`. Other `equations` give `roots`, and `optimum` is the best point within
limits.
"""
