"""Which analyses a document holds. That follows from the design, and never from a name."""
