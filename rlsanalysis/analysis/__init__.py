"""Apply any method to one configuration (`single`), or to a trajectory (`base`, `loop` and `distributed`).

`combining` applies several in one pass, and `advice` suggests better options on the way.
"""
