"""The tables by group and by structure, for the labels of one configuration."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rlsanalysis.analysis.grouping import as_array, fractions_in_groups, in_order, means_by_label
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.errors import InputError
from rlsanalysis.io.arguments.origin import Origin, Saveable
from rlsanalysis.io.arguments.scalars import ATOMIC_NUMBERS
from rlsanalysis.io.snapshots.elements import symbols_of
from rlsanalysis.io.snapshots.lookup import IDENTIFYING, checked_column, names_in, unknown_column_error

if TYPE_CHECKING:
    from pandas import DataFrame, Series


class HasTables(Saveable):
    """A base for a result that holds a labelled frame."""

    _labelled: LabelledFrame
    _is_renamed = False
    """Whether the option `types` has overruled the names that were copied from the atoms."""

    def _remember(self, origin: Origin) -> None:
        super()._remember(origin)
        vars(self)["_is_renamed"] = origin.has_types

    def fractions_by(self, column: Any) -> "DataFrame":
        """Give each structure's fraction among the atoms of each element, type or other group.

        Parameters
        ----------
        column : str or (n_atoms,) array_like
            "element", "type", or anything that `mean_by_structure` takes, if it holds names or whole numbers.

        Returns
        -------
        pandas.DataFrame
            One row per group of selected atoms and one column per structure. Each row adds up to 1.

        Examples
        --------
        >>> from ase.build import bulk
        >>> from rlsanalysis import classify
        >>> alloy = bulk("Cu", cubic=True) * 4
        >>> alloy.symbols[::4] = "Au"
        >>> classify(alloy[1:]).fractions_by("element")["fcc"].to_dict()
        {'Au': 1.0, 'Cu': 0.9375}
        """
        from pandas import DataFrame, Index

        legend = self._labelled.legend
        found = fractions_in_groups(*self._labels_with(column), legend)
        groups = Index(in_order(found), name=column if isinstance(column, str) else "group")
        return DataFrame([found[group] for group in groups], groups, Index(legend.names, name="structure"), float)

    def mean_by_structure(self, column: Any) -> "Series":
        """Give the mean of a per-atom quantity over the atoms of each structure.

        Parameters
        ----------
        column : str or (n_atoms,) array_like
            One value for each atom, or the name of one of the input's columns, such as "c_pe". That may be an array
            of ASE Atoms or a result of their calculator, or an attribute or an added keyword of a Universe.

        Returns
        -------
        pandas.Series
            The mean for each structure. Only selected atoms count, and those whose value is NaN do not. A structure
            with no atoms has NaN.

        Examples
        --------
        >>> from ase.build import bulk
        >>> from rlsanalysis import classify
        >>> found = classify((bulk("Cu", cubic=True) * 4)[1:])
        >>> found.mean_by_structure(found.coordination)[["fcc", "other", "hcp"]].tolist()
        [12.0, 11.0, nan]
        """
        from pandas import Index, Series

        legend = self._labelled.legend
        means = means_by_label(*self._labels_with(column), legend)
        return Series(means, Index(legend.names, name="structure"), name=column if isinstance(column, str) else None)

    def _labels_with(self, column: Any) -> tuple[np.ndarray, np.ndarray]:
        """The labels and a column's values for the selected atoms."""
        labels = self._labelled.labels
        selected = slice(None) if self._labelled.selected is None else self._labelled.selected
        if isinstance(column, str):
            return labels[selected], checked_column(column, self._named(column)[selected])
        values = as_array(column)
        if values.shape != labels.shape:
            raise InputError(
                f"The column has the shape {values.shape}. Give one value for each atom, with the shape "
                f"{labels.shape}, or the name of a column."
            )
        return labels[selected], values[selected]

    def _named(self, name: str) -> np.ndarray:
        """A column from the Universe, from the copies that were made with the labels, or from the input itself."""
        origin = self._origin
        is_renamed = self._is_renamed and name in IDENTIFYING
        if origin is not None and origin.is_group and not is_renamed:
            return origin.column_of_group(name)
        copied = self._copied(name, is_renamed)
        if copied is not None:
            return copied
        kept = self._kept.columns
        if origin is None:  # the result has been pickled
            raise unknown_column_error(name, kept)
        snapshot = origin.snapshot(keep_columns=name not in IDENTIFYING)
        if name in IDENTIFYING:
            return names_in(snapshot, name)
        if name not in snapshot.columns:
            raise unknown_column_error(name, [*kept, *snapshot.columns])
        return snapshot.columns[name]

    def _copied(self, name: str, is_renamed: bool) -> np.ndarray | None:
        """A column from the copies that were made with the labels, if they can give it."""
        kept = self._kept.columns
        if name == "type" and name in kept:
            return _as_types(kept[name])
        if is_renamed:
            return None
        if name in kept:
            return kept[name]
        if name in IDENTIFYING and ATOMIC_NUMBERS in kept:
            numbers = kept[ATOMIC_NUMBERS]
            if name == "element" or numbers.all():  # the elements stand in for types only if every atom has one
                return symbols_of(numbers)
        return None


def _as_types(types: np.ndarray) -> np.ndarray:
    """Types as text, as a Universe has them."""
    return types.astype(int).astype(str) if types.dtype.kind == "f" else types.astype(str)
