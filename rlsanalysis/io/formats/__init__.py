"""One reader, a `Source`, for each file format.

`lammps`, `gromacs`, `xyz` and `tables` hold a family of formats each, and `vasp`, `cfg`, `gsd`, `mmcif` and `netcdf`
a single one. `libraries` hands all other formats to ASE or MDAnalysis. `gsd` is a short reader to start with.

A new format also needs a name in `opening.format_names`, an entry in `opening.detect`, and, if its content tells it,
a probe in `opening.probes`.
"""
