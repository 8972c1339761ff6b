"""From the bytes of a file to lines, numbers and columns. Nothing here knows a file format.

The data pass through these in turn: `streams` undoes compression and encodings, `lines` walks through headers and
skips rows, and `rows` parses the columns of the atoms. `numbers` is the one place that says what a number is, and
`truncation` notices a last row that was cut short.
"""
