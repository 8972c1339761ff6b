"""Tell which crystal structure each atom of a simulation sits in.

The names in ``__all__`` are the public interface. Each is imported when it is first used, so that importing the
package loads neither MDAnalysis nor Matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rlsanalysis._version import __version__

if TYPE_CHECKING:
    from rlsanalysis.analysis.distributed import DistributedBackend as DistributedBackend
    from rlsanalysis.analysis.rls import RLS as RLS
    from rlsanalysis.calculator import RLSCalculator as RLSCalculator
    from rlsanalysis.errors import InputError as InputError
    from rlsanalysis.errors import InputWarning as InputWarning
    from rlsanalysis.functions import classify as classify
    from rlsanalysis.functions import denoised_positions as denoised_positions
    from rlsanalysis.functions import pair_correlation as pair_correlation
    from rlsanalysis.io.loading import iter_frames as iter_frames
    from rlsanalysis.io.loading import load as load
    from rlsanalysis.io.writers.archive import load_results as load_results
    from rlsanalysis.structures import Structure as Structure

_HOMES = {
    "analysis.distributed": ["DistributedBackend"],
    "analysis.rls": ["RLS"],
    "calculator": ["RLSCalculator"],
    "errors": ["InputError", "InputWarning"],
    "functions": ["classify", "denoised_positions", "pair_correlation"],
    "io.loading": ["iter_frames", "load"],
    "io.writers.archive": ["load_results"],
    "structures": ["Structure"],
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names}

__all__ = ["__version__"]
__all__ += sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'rlsanalysis' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"rlsanalysis.{_MODULE_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
