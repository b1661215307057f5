"""What users build, or get from `means`, and pass to a verb in place of a fit.

`means` and `surface` are the public faces of the values of those names in `core`. `repeated` is
a model of our own, since `AnovaRM` takes no factors between subjects.
"""
