"""`add_to_universe`, which every analysis class inherits."""

import inspect
import uuid
from typing import Any

from rlsanalysis.analysis.per_atom import PerAtomResults, ResultColumn
from rlsanalysis.errors import InputError
from rlsanalysis.io.universes.analysed_frames import AnalysedFrames
from rlsanalysis.io.universes.keywords import add_columns
from rlsanalysis.method import Method
from rlsanalysis.options.kinds import checked_flag


class AddsToUniverse:
    """The part of `FrameLoop` that hands its per-atom results to others."""

    results: Any
    _group: Any
    _updating: bool
    _method: Method
    _per_atom_names: list[str]
    _analysed_frames: AnalysedFrames

    def _finished_series(self) -> dict[str, Any]:
        raise NotImplementedError

    def _per_atom_results(self) -> PerAtomResults:
        """The per-atom results, or an error if there are none."""
        self._finished_series()
        if not self._per_atom_names:
            name = type(self).__name__
            for option in ("keep_labels", "keep_values"):
                if option in inspect.signature(type(self)).parameters:
                    raise InputError(f"{name} kept no per-atom results. Run it without {option}=False.")
            raise InputError(f"{name} has no per-atom results. For the atoms' structures, run RLS.")
        everything = self._group.universe.atoms
        indices = everything.ix if self._updating else self._group.ix
        arrays = {name: self.results[name] for name in self._per_atom_names}
        return PerAtomResults(self._method, arrays, self._analysed_frames, indices, len(everything))

    def add_to_universe(self, *, prefix: str = "", replace: bool = False) -> list[str]:
        """Make the per-atom results selection keywords and attributes of the atoms, which follow the current frame.

        Labels become names, as in ``select_atoms("structure hcp")`` and ``atoms.structures``. Numbers take ranges, as
        in ``"q6 0.5 to 0.6"`` and ``"prop q6 > 0.5"``. An atom that was not analysed has "" or NaN, and matches no
        value. In a frame that was not analysed, the attributes and keywords raise an `InputError`.

        Parameters
        ----------
        prefix : str, default ""
            Put this before each name, so that two analyses can stand side by side: ``"cna_"`` gives "cna_structure".
        replace : bool, default False
            Take over the names that another analysis has added. Otherwise they are an error.

        Returns
        -------
        list of str
            The keywords.

        Examples
        --------
        >>> from rlsanalysis import RLS, load, sample
        >>> universe = load(sample("emb_melt_fcc"))
        >>> RLS(universe, denoise=True).run().add_to_universe()
        ['structure']
        >>> crystal = universe.select_atoms("structure fcc", updating=True)
        >>> [len(crystal) for ts in universe.trajectory[::3]]
        [2048, 2048, 0]
        """
        if not isinstance(prefix, str):
            raise InputError(f"prefix={prefix!r} is not valid: give text, such as 'cna_'.")
        results = self._per_atom_results()
        origin = vars(self).setdefault("_identity", uuid.uuid4().hex)
        name = type(self).__name__
        columns = {prefix + keyword: ResultColumn(results, keyword, name, origin) for keyword in results.in_row(0)}
        add_columns(self._group.universe, columns, checked_flag("replace", replace))
        return list(columns)
