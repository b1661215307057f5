"""A file for each verb: get means or a surface from the source, and call a method.

`inputs` reads the source for all of them.
"""
