"""The words of a report, made from the facts of results."""
