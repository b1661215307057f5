"""The best setting of a fitted surface within limits, and how well the data fix it.

The user's `limits` make the surface a `landscape` on the unit cube or ball, which are `domains`.
`conditions` test each point for being the true best, and `extent` searches that set. `bounds` is
for the best response. They end in `result` and `plot`.
"""
