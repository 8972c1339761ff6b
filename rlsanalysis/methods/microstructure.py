"""Result classes under the path that the manual gives for them. Nothing is defined here."""

from rlsanalysis.domains.boundaries import BoundaryResult
from rlsanalysis.domains.grains import GrainResult
from rlsanalysis.domains.planes import FaultPlane

__all__ = ["BoundaryResult", "FaultPlane", "GrainResult"]
