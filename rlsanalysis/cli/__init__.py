"""The command line.

`main` turns errors and signals into messages and exit codes, and `commands` lists the subcommands. Most are made from
a method's options: `arguments` gives the flags, and `stream` runs a `job` over the frames, prints a `table` and writes
the outputs. A command with flags of its own has a module of its name. The modules with "report" in their names each
fill a part of that command's page.
"""
