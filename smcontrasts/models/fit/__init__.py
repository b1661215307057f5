"""What the adapters share, and the fit that is read through them.

`results` unwraps a fit. `links` and `transforms` find the way back to the response. `solution` has
the coefficients, less what `separation` leaves unknown. `sandwich` corrects a robust covariance.
"""
