"""What every analysis class does with the results of a run: give them as a table, show them and save them."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from rlsanalysis.analysis.in_universe import AddsToUniverse
from rlsanalysis.display import counted, options_table, series_table
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Periodicity
from rlsanalysis.io.arguments.dimensions import in_dimensions_of_run, with_dimensions
from rlsanalysis.io.universes.boundaries import Boundaries
from rlsanalysis.io.universes.contents import Contents, files_of, returning_to_frame
from rlsanalysis.io.writers.outputs import Entry, Outputs
from rlsanalysis.io.writers.series import table
from rlsanalysis.options.kinds import checked_flag
from rlsanalysis.record import Record

if TYPE_CHECKING:
    from pandas import DataFrame


class FinishedRun(AddsToUniverse):
    """The part of `FrameLoop` that is used after a run. The loop sets the attributes."""

    frames: np.ndarray
    times: np.ndarray
    dimensions: int
    _trajectory: Any
    _boundaries: Boundaries
    _select: Any
    _pbc: Periodicity | None
    _dimensions_asked: int | None
    _whole: bool
    _series: dict[str, Any]
    _tables: list[dict[str, np.ndarray]]
    _clock: Any

    def _finished_series(self) -> dict[str, Any]:
        """The time series, or an error if there has been no run."""
        if "n_atoms" not in self.results:
            raise RuntimeError(f"There are no results yet. Call {type(self).__name__}(...).run() first.")
        return self._series

    def to_dataframe(self) -> "DataFrame":
        """Give the time series as a table.

        Returns
        -------
        pandas.DataFrame
            One row per frame, indexed by the frame's number.
        """
        series = self._finished_series()
        return table(self.frames, self.times, series, self._clock)

    def _repr_html_(self) -> str:
        """The time series in a notebook or, before a run, the options."""
        name = type(self).__name__
        if "n_atoms" in self.results:
            return series_table(name, self.frames, self.times, self._clock, self._series)
        caption = f"{name} of {counted(len(self._trajectory), 'frame')}, not run yet"
        select = self._select if isinstance(self._select, str | None) else "(given as atoms)"
        return options_table(caption, {**self._method.options(), "select": select}, "run() analyses the frames.")

    def save(self, path: str | os.PathLike[str], *, keep_columns: bool = False) -> None:
        """Write the results to a file.

        Parameters
        ----------
        path : str or path
            A .npz file gets all results and the options, and `load_results` reads it. A .csv file gets the time series.
            A .dump or .xyz file gets the atoms of each analysed frame with their results, as the commands write them.
            A .ca file gets the lines of `Dislocations`, for OVITO. Text files may end in .gz, .bz2, .xz or .zst.
        keep_columns : bool, default False
            In a dump or an XYZ file, also write the input's other per-atom columns, such as energies and velocities.
            They are read from the input again, so the Universe need not have them.
        """
        series = self._finished_series()
        select = self._select if isinstance(self._select, str | None) else "(given as atoms)"
        options = {**self._method.options(), "select": select, "pbc": self._pbc}
        if self._dimensions_asked is not None:
            options["dimensions"] = self._dimensions_asked
        keep_columns = checked_flag("keep_columns", keep_columns)
        outputs = Outputs([path], self._method, options, files_of(self._group.universe), keep_columns=keep_columns)
        if outputs.need_positions:
            self._write_atoms(outputs, self._entries(series), keep_columns)
            return
        with outputs:
            for entry in self._entries(series):
                outputs.write(entry)

    def _write_atoms(self, outputs: Outputs, entries: Iterator[Entry], keep_columns: bool) -> None:
        """Go through the analysed frames again, and write their atoms beside the results."""
        if not self._per_atom_names:
            raise InputError(
                f"This {type(self).__name__} has kept no per-atom results to write beside the atoms. Save a .npz or "
                ".csv file or, if keep_labels or keep_values was False, run it again without that."
            )
        universe = self._group.universe
        with returning_to_frame(self._trajectory), Contents(universe, keep_columns) as contents, outputs:
            for entry in entries:
                ts = self._trajectory[entry.number]
                snapshot = contents.snapshot(self._boundaries.geometry(ts, ts.positions))
                if not self._whole and not self._updating:
                    snapshot = snapshot.traceable_subset(self._group.ix)
                snapshot = with_dimensions(snapshot, self._dimensions_asked, self._method)
                outputs.write(entry._replace(snapshot=in_dimensions_of_run(snapshot, self.dimensions)))

    def _entries(self, series: dict[str, Any]) -> Iterator[Entry]:
        """The results, frame by frame, as the writers take them."""
        group = self._group.universe.atoms if self._updating else self._group
        ids = group.ids if hasattr(group, "ids") else None
        for row, (number, time) in enumerate(zip(self.frames.tolist(), self.times.tolist(), strict=True)):
            per_atom = {name: self.results[name][row] for name in self._per_atom_names}
            yield Entry(
                number, time, Record(_summary_in(series, row), per_atom, self._tables[row]), ids, clock=self._clock
            )


def _summary_in(series: dict[str, Any], row: int) -> dict[str, Any]:
    """One frame's summary, taken back out of the time series."""
    summary = {}
    for name, values in series.items():
        summary[name] = _summary_in(values, row) if isinstance(values, dict) else values[row].item()
    return summary
