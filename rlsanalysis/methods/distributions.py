"""Result classes under the path that the manual gives for them. Nothing is defined here."""

from rlsanalysis.domains.directions import DirectionData
from rlsanalysis.domains.profiles import ProfileData
from rlsanalysis.domains.sections import Section

__all__ = ["DirectionData", "ProfileData", "Section"]
