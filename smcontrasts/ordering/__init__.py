"""Tests against ordered alternatives, after Abelson and Tukey.

`analysis` turns an `order` and its `inequalities` into a `cone`, whose corners come from
`upper_sets` or `rays`, within `limits`. In the design's `metric`, `geometry` takes a contrast from
`solver` or `linear`; `rivals` has the parts of the other tests. Each of the `methods`, of which
`bartholomew` is one, gives an `outcome`. Those make the `result`, with its `plot` and its `doses`.
`design` and `planning` need no data, and `corner_result` is what both kinds of result share.
"""
