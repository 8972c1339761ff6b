"""Apply any method to one configuration (`single`), or to a trajectory (`base`, `loop` and `distributed`).

`advice` suggests better options on the way.
"""
