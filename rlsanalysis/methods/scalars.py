"""Result classes under the path that the manual gives for them. Nothing is defined here."""

from rlsanalysis.graph.cna import BondSignatures

__all__ = ["BondSignatures"]
