"""De Leeuw's positive orthant method: regression on the order of a response."""
