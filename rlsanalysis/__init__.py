"""Tell which crystal structure each atom of a simulation sits in.

The names in ``__init__.pyi`` are the public interface. Each is imported when it is first used, so that importing the
package loads neither MDAnalysis nor Matplotlib.
"""

from typing import Any as _Any

import lazy_loader as _lazy_loader

from rlsanalysis.analysis import base as _base

_import_name, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
__all__.remove("plot")  # so that "import *" does not wait for Matplotlib


def __getattr__(name: str) -> _Any:
    found = _import_name(name)
    if isinstance(found, type) and issubclass(found, _base.TrajectoryAnalysis):
        _base.attach_frame_loop()
    globals()[name] = found
    return found
