"""Documents made from results.

`automatic` takes the user's request, and makes a `study` of the source: `roles` reads the design,
`checks` tests its assumptions, and `remedies` finds a safer analysis where one fails.
`whole_model`, `effects` and `comparisons` choose what a `draft` runs. `model`, `assumptions` and
`results` turn them into `sections`, by `findings`, `methods`, `figures` and `words`. A `document`
holds those. `layout` orders and numbers them, with its `references`, in the `notation` and
`columns` of a journal. `formats` (with `latex_fonts`) and `word` render that, and `files` saves it.
"""
