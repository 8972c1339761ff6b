"""An MDAnalysis backend for a dask.distributed cluster."""

from collections.abc import Callable
from typing import Any

from MDAnalysis.analysis.backends import BackendBase
from tqdm.auto import tqdm

from rlsanalysis.runtime.cluster import map_in_order, worker_threads


class DistributedBackend(BackendBase):
    """Spread the frames of a trajectory over the workers of a dask cluster.

    ``run(backend=client)`` makes one for you. Workers need this package, and the files under the same paths.
    The part of a worker that dies is computed again by another. Other MDAnalysis analyses can use it too, with
    ``unsupported_backend=True``.

    Parameters
    ----------
    client : dask.distributed.Client
        The connection to the cluster.

    Attributes
    ----------
    n_workers : int
        The number of threads in the cluster, each of which takes one part of the frames at a time.

    Examples
    --------
    >>> from dask.distributed import Client
    >>> from rlsanalysis import RLS, load, sample
    >>> universe = load(sample("emb_melt_fcc"))
    >>> with Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
    ...     rls = RLS(universe).run(backend=DistributedBackend(client))
    >>> rls.results.labels.shape
    (7, 2048)
    """

    def __init__(self, client: Any) -> None:
        self.client = client
        self.show_progress = False
        super().__init__(worker_threads(client))

    def apply(self, func: Callable[[Any], Any], computations: list[Any]) -> list[Any]:
        """Call a function on the cluster, once for each computation.

        Parameters
        ----------
        func : callable
            The function, which takes one argument.
        computations : list
            Its arguments.

        Returns
        -------
        list
            The results, in the same order.
        """
        results = map_in_order(self.client, func, computations)
        return list(tqdm(results, total=len(computations), unit="part", disable=not self.show_progress))
