"""The account of the input: the one place that decides what the readers' findings mean.

A reader returns what it found, and what it left. Input with one sensible reading gets that reading
here. Input with two is refused, with a message that names both and what settles it. So a default
applies only if it cannot affect the answer, or if nothing that was left could have replaced it.

`amounts` settles masses and capacities, `places` settles where things are, and `prices` settles
what zones, streets, edges and faces cost. `titles` says what a column that was left could be.
"""
