"""An assumption a file. Verbs and reports ask the same check, and so give the same verdict.

A check never changes an analysis. One that fails has a `Caveat`, which names the cure.
"""
