"""An MDAnalysis backend for a dask.distributed cluster."""

from collections.abc import Callable
from typing import Any

from MDAnalysis.analysis.backends import BackendBase
from tqdm.auto import tqdm

from rlsanalysis.runtime.cluster import map_in_order, worker_threads


class DistributedBackend(BackendBase):
    """Spreads frames over the workers of a ``dask.distributed.Client``.

    ``run(backend=client)`` makes one for you. Workers need this package, and the files under the same paths.
    The part of a worker that dies is computed again by another. Other MDAnalysis analyses can use it too, with
    ``unsupported_backend=True``.
    """

    def __init__(self, client: Any) -> None:
        self.client = client
        self.show_progress = False
        super().__init__(worker_threads(client))

    def apply(self, func: Callable[[Any], Any], computations: list[Any]) -> list[Any]:
        """Call `func` on each computation, on the cluster."""
        results = map_in_order(self.client, func, computations)
        return list(tqdm(results, total=len(computations), unit="part", disable=not self.show_progress))
