"""From the bytes of a file to lines, numbers and columns. Nothing here knows a file format.

The data pass through these in turn: `streams` undoes compression and encodings, `lines` walks through headers and
skips rows, `rows` parses the ids, names and positions of the atoms, and `columns` their other values. `numbers` is the
one place that says what a number is, and `truncation` notices a last row that was cut short.
"""
