"""The RLS paper's model metal, EMB, as an ASE calculator."""

from rlsanalysis.emb.calculator import EMB

__all__ = ["EMB"]
