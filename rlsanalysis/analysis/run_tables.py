"""The tables by group and by structure, for the analyses whose results are structure labels."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from rlsanalysis.analysis.base import TrajectoryAnalysis
from rlsanalysis.analysis.grouping import fractions_in_groups, in_order, means_by_label

if TYPE_CHECKING:
    from pandas import DataFrame


class LabelAnalysis(TrajectoryAnalysis):
    """An analysis with ``results.labels``."""

    def fractions_by(self, column: Any, *, keyword: str | None = None) -> "DataFrame":
        """Give each structure's fraction among the atoms of each element, type or other group, in each frame.

        Parameters
        ----------
        column : str, array_like or analysis
            "element", "type", or anything that `mean_by_structure` takes, if it holds names or whole numbers.
        keyword : str, optional
            Which result of an analysis to take, if it has several.

        Returns
        -------
        pandas.DataFrame
            One row per frame, and a column for each group and structure, so that ``table["Cu"]["fcc"]`` is the
            fraction of the selected copper atoms that are fcc. A group with no atoms in a frame has NaN.

        Examples
        --------
        >>> from rlsanalysis import RLS, load, sample
        >>> rls = RLS(load(sample("emb_melt_fcc"))).run(frames=[0, 6])
        >>> rls.fractions_by("type")["1"]["fcc"].tolist()
        [1.0, 0.0]
        """
        from pandas import MultiIndex

        legend = self._method.legend
        per_frame = [fractions_in_groups(*pair, legend) for pair in self._labels_with(column, keyword)]
        groups = in_order({group for found in per_frame for group in found})
        missing = np.full(len(legend.names), np.nan)
        rows = np.array([[found.get(group, missing) for group in groups] for found in per_frame])
        title = column if isinstance(column, str) else keyword or "group"
        columns = MultiIndex.from_product([groups, legend.names], names=[title, "structure"])
        return self._table(rows.reshape(len(per_frame), len(columns)), columns)

    def mean_by_structure(self, column: Any, *, keyword: str | None = None) -> "DataFrame":
        """Give the mean of a per-atom quantity over the atoms of each structure, in each frame.

        Parameters
        ----------
        column : str, array_like or analysis
            The name of one of the input's columns, such as "c_pe", of a keyword from `add_to_universe`, or of an
            attribute such as "masses". Or another analysis that has run on these frames. Or an array of the shape
            (n_atoms,) or (n_frames, n_atoms), with the atoms and the frames of ``results.labels``.
        keyword : str, optional
            Which result of an analysis to take if it has several, such as "q6" or "volume".

        Returns
        -------
        pandas.DataFrame
            One row per frame, and a column for each structure. Only selected atoms count, and those whose value is
            NaN do not. A structure with no atoms has NaN.

        Examples
        --------
        >>> from rlsanalysis import RLS, Steinhardt, load, sample
        >>> universe = load(sample("emb_melt_fcc"), frames=[0, 6])
        >>> rls = RLS(universe).run()
        >>> rls.mean_by_structure(Steinhardt(universe).run(), keyword="q6")["fcc"].round(1).tolist()
        [0.6, nan]
        """
        from pandas import Index

        legend = self._method.legend
        rows = np.array([means_by_label(*pair, legend) for pair in self._labels_with(column, keyword)])
        return self._table(rows, Index(legend.names, name="structure"))

    def _labels_with(self, column: Any, keyword: str | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The labels and a column's values for the selected atoms of each frame."""
        from rlsanalysis.analysis.run_columns import column_of_run  # which imports MDAnalysis

        results = self._per_atom_results()
        for row, values in enumerate(column_of_run(results, self._group.universe, self._trajectory, column, keyword)):
            yield self.results.labels[row][results.selected_in(row)], values

    def _table(self, rows: np.ndarray, columns: Any) -> "DataFrame":
        from pandas import DataFrame, Index

        return DataFrame(rows, index=Index(self.frames, name="frame"), columns=columns)
