"""Tables, number formats and escaping, shared by all results."""
