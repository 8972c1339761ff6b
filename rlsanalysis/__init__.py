"""Tell which crystal structure each atom of a simulation sits in.

The names in ``__all__`` are the public interface, with `rlsanalysis.plot`. Each is imported when it is first used,
so that importing the package loads neither MDAnalysis nor Matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rlsanalysis._version import __version__

if TYPE_CHECKING:
    from rlsanalysis.analysis.distributed import DistributedBackend
    from rlsanalysis.analysis.domains import (
        BondDirections,
        CrossSection,
        Grains,
        PairCorrelation,
        PlanarFaults,
        Profile,
    )
    from rlsanalysis.analysis.order import CNA, CNP, Centrosymmetry, Hexatic, SolidClusters, Steinhardt
    from rlsanalysis.analysis.rls import RLS
    from rlsanalysis.analysis.voronoi import Voronoi
    from rlsanalysis.calculator import RLSCalculator
    from rlsanalysis.domains.faults import PlanarFault
    from rlsanalysis.emb import EMB
    from rlsanalysis.errors import InputError, InputWarning
    from rlsanalysis.functions.domains import (
        bond_directions,
        cross_section,
        fault_planes,
        grains,
        planar_faults,
        profile,
    )
    from rlsanalysis.functions.order import (
        centrosymmetry,
        cna,
        cna_signatures,
        cnp,
        hexatic,
        solid_clusters,
        steinhardt,
    )
    from rlsanalysis.functions.rls import classify, denoised_positions, pair_correlation
    from rlsanalysis.functions.voronoi import tessellate
    from rlsanalysis.io.loading import iter_frames, load
    from rlsanalysis.io.opening.samples import sample
    from rlsanalysis.io.writers.archive import load_results
    from rlsanalysis.methods.scalars import recommended_cutoff
    from rlsanalysis.structures import Structure

_HOMES = {
    "analysis.distributed": "DistributedBackend",
    "analysis.domains": "BondDirections CrossSection Grains PairCorrelation PlanarFaults Profile",
    "analysis.order": "CNA CNP Centrosymmetry Hexatic SolidClusters Steinhardt",
    "analysis.rls": "RLS",
    "analysis.voronoi": "Voronoi",
    "calculator": "RLSCalculator",
    "domains.faults": "PlanarFault",
    "emb": "EMB",
    "errors": "InputError InputWarning",
    "functions.domains": "bond_directions cross_section fault_planes grains planar_faults profile",
    "functions.order": "centrosymmetry cna cna_signatures cnp hexatic solid_clusters steinhardt",
    "functions.rls": "classify denoised_positions pair_correlation",
    "functions.voronoi": "tessellate",
    "io.loading": "iter_frames load",
    "io.opening.samples": "sample",
    "io.writers.archive": "load_results",
    "methods.scalars": "recommended_cutoff",
    "structures": "Structure",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = [
    "CNA",
    "CNP",
    "EMB",
    "RLS",
    "BondDirections",
    "Centrosymmetry",
    "CrossSection",
    "DistributedBackend",
    "Grains",
    "Hexatic",
    "InputError",
    "InputWarning",
    "PairCorrelation",
    "PlanarFault",
    "PlanarFaults",
    "Profile",
    "RLSCalculator",
    "SolidClusters",
    "Steinhardt",
    "Structure",
    "Voronoi",
    "__version__",
    "bond_directions",
    "centrosymmetry",
    "classify",
    "cna",
    "cna_signatures",
    "cnp",
    "cross_section",
    "denoised_positions",
    "fault_planes",
    "grains",
    "hexatic",
    "iter_frames",
    "load",
    "load_results",
    "pair_correlation",
    "planar_faults",
    "profile",
    "recommended_cutoff",
    "sample",
    "solid_clusters",
    "steinhardt",
    "tessellate",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("rlsanalysis.plot")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'rlsanalysis' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"rlsanalysis.{_MODULE_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
