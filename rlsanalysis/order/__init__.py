"""Per-atom order parameters: bond-orientational order, solid-like clusters, CNP and centrosymmetry."""
