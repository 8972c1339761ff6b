"""Reading and writing files, and taking in the objects of other libraries.

Every input becomes a `Snapshot`, which is one frame as its file has it. Start at `loading.load`, which calls
`opening.inputs.open_source`. Each entry below imports only from those above it, and a test holds them to that.

============== ========================================================================================
``errors``     The errors and warnings of reading files.
``adapters``   Every use of the private interfaces of MDAnalysis and ASE.
``snapshots``  The `Snapshot`, with its cell, its elements and its conversion to and from ASE Atoms.
``objects``    Plain arrays, and the objects of OVITO, pymatgen and LAMMPS, as snapshots.
``text``       From the bytes of a file to lines, numbers and columns.
``sources``    The base classes of the readers. A `Source` gives the snapshots of a file on demand.
``formats``    One reader for each file format.
``opening``    From the names that a user gives to one source: patterns, detection of formats, topologies.
``universes``  MDAnalysis Universes: those that `load` makes, and the true cells of any other.
``arguments``  From the atoms, selection and radii that a public function is given to arrays.
``writers``    The output files, and reading the results file back.
``loading``    The public functions `load` and `iter_frames`.
============== ========================================================================================

The ``__init__`` modules import nothing, so that only the work that needs MDAnalysis waits for it to be imported.
"""
