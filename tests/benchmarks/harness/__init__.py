"""How a run is made, judged, cached and shown.

A `Family` plans trials. The `pool` hands each to a `worker`, which imports one of the `sources` of
esmf. There a `Meter` counts the evaluations, and the `referee` judges the answer. Its `Record` goes
to the `cache`, from which the `report` makes tables with the `measures`.
"""
