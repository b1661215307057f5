"""A file for each verb: read the source, call a method, and warn of the result's caveats."""
