"""Tables of coordinates, such as CSV files. Start at `table`, the reader. `layout` finds the header and columns."""
