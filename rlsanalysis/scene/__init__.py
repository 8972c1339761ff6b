"""What a 3D picture shows, apart from how it is drawn. `plot.atoms` and `view` both draw a `Scene`.

`subjects` reads the frames and columns of whatever the user passed, `building` hides, cuts and wraps their atoms, and
`coloring` gives them colours. `dislocations` adds lines. The outcome is described in `model`, which is the
place to start reading.
"""
