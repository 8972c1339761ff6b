"""The output files, which are written frame by frame.

Start at `outputs.Outputs`. It checks each path (`destinations`), and then writes either the results file (`archive`,
which also reads it back) or text. Dumps and XYZ files are laid out by `atoms`, with the help of `elements` and
`numbers`, and pass through `compression`. `kept` names the input's own columns, and `exact` spells their values.
`series` turns the frames' summaries into time series, and `lines` lays out dislocations. `portions` cuts a frame that
was analysed in tiles into rows that fit in memory.
"""
