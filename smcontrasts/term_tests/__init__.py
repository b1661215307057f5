"""The analysis of variance.

A source states each term's hypothesis and its error; for the means of `cells`, from their layout.
`table` tests them, and `result` shows that.
"""
