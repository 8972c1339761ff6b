"""Per-atom strain: `elastic` from the lattice, and `atomic` from a reference. Both give a `result`."""
