"""From the names and options that a user gives to one source of frames.

Start at `inputs.open_source`. It expands patterns (`file_names`), chooses a reader for each file (`detect`, with the
clues of `probes` and the names in `format_names`), and pairs a trajectory with its `topology`. `samples` finds the
files that ship with the package.
"""
