"""Where a covariance comes from, if not from the residual alone.

`strata` takes it from a term's mean square, and `repeated` from an AnovaRM.
"""
