"""Per-atom order parameters."""
