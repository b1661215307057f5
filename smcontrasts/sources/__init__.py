"""What a verb is given, behind one interface: `source`.

`reading` picks among a `fitted` model, the `subjects` of repeated measures, the `ranks` of either,
and figures that were given: `means` and `surface`, which also hold the public classes so named.
"""
