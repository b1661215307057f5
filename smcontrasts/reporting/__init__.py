"""Documents made from results.

`automatic` chooses the analyses; `model`, `assumptions`, `findings`, `methods` and `references`
write the `sections` of a `document`, which `formats` renders and `files` saves.
"""
