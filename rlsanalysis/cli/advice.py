"""Suggest an option when most atoms of a crystal come out as "other", by trying the options."""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rlsanalysis.cli.job import Job
from rlsanalysis.errors import InputError
from rlsanalysis.frame import make_frame
from rlsanalysis.graph.criteria import CRITERIA
from rlsanalysis.io.snapshot import OPEN, Snapshot, as_text
from rlsanalysis.io.writers.outputs import Entry
from rlsanalysis.methods.rls import Rls, recognise
from rlsanalysis.structures import Structure

# Trials run on a piece of this many atoms, and ever more rarely, so that a long liquid run hardly pays for them.
_LARGEST_TRIAL = 30_000
_BACK_OFF = 4
_WORTHWHILE_GAIN = 0.2


class Adviser:
    """Watches a run, and speaks once at most."""

    def __init__(self, cutoff_was_chosen: bool) -> None:
        self._cutoff_was_chosen = cutoff_was_chosen
        self._n_poor, self._next_trial = 0, 1.0

    def __call__(self, job: Job, index: int, entry: Entry) -> None:
        other = entry.record.summary["fractions"]["other"]
        self._n_poor += other > 0.5
        if self._n_poor < self._next_trial:
            return
        self._next_trial *= _BACK_OFF
        method = getattr(job.method, "labelling", job.method)
        assert isinstance(method, Rls)
        with warnings.catch_warnings(action="ignore"):
            advice = _advice(job.atoms(index)[0], method, job.n_threads)
        if advice:
            self._next_trial, (flags, share) = np.inf, advice
            if "--denoise" in flags and self._cutoff_was_chosen:  # otherwise --denoise implies it
                flags += " --cutoff adaptive"
            print(
                f"hint: {other:.0%} of frame {entry.number} is 'other', but it looks crystalline: "
                f"in a trial, {flags} recognised {share:.0%} of the atoms.",
                file=sys.stderr,
            )


def _advice(snapshot: Snapshot, given: Rls, n_threads: int) -> tuple[str, float] | None:
    """The fewest flags that do nearly as well as all of them, with the share that they recognise."""
    snapshot, judged = _piece(snapshot)

    def recognised(method: Rls, kept: np.ndarray | slice = slice(None)) -> float:
        try:
            labels = recognise(
                make_frame(snapshot.positions[kept], snapshot.cell, snapshot.pbc), None, method, n_threads
            ).labels
        except InputError:
            return 0.0
        return float(((labels != Structure.OTHER) & judged[kept]).sum() / max(1, judged[kept].sum()))

    strongest = replace(given, cutoff="adaptive", structures=tuple(CRITERIA), denoise=True)
    best = recognised(strongest)
    if best > 0.5:
        if best < recognised(given) + _WORTHWHILE_GAIN:
            return None
        trials = ((flags, recognised(method)) for flags, method in _alternatives(given))
        return next(((flags, share) for flags, share in trials if share >= 0.95 * best), None)
    for text, kept in _sublattices(snapshot):
        if (share := recognised(strongest, kept)) > 0.5:
            return f"--only {text!r} --structures all --denoise", share
    return None


def _alternatives(given: Rls) -> Iterator[tuple[str, Rls]]:
    every = tuple(CRITERIA)
    yield "--structures all", replace(given, structures=every)
    yield "--cutoff adaptive", replace(given, cutoff="adaptive")
    yield "--denoise", replace(given, cutoff="adaptive", denoise=True)
    yield "--structures all --cutoff adaptive", replace(given, cutoff="adaptive", structures=every)
    yield "--denoise --structures all", replace(given, cutoff="adaptive", structures=every, denoise=True)


def _sublattices(snapshot: Snapshot) -> Iterator[tuple[str, np.ndarray]]:
    """Each kind of atom on its own, in a compound of two or three."""
    keyword, names = ("name", snapshot.species) if snapshot.types is None else ("type", snapshot.types)
    if names is not None and 1 < len(kinds := np.unique(names)) <= 3:
        yield from ((f"{keyword} {text}", names == kind) for kind, text in zip(kinds, as_text(kinds), strict=True))


def _piece(snapshot: Snapshot) -> tuple[Snapshot, np.ndarray]:
    """The atoms for the trials, and those among them that are not near a cut."""
    if len(snapshot.positions) <= _LARGEST_TRIAL:
        return snapshot, np.ones(len(snapshot.positions), bool)
    distances = np.abs(snapshot.positions - np.median(snapshot.positions[::97], axis=0)).max(axis=1)
    nearest = np.argpartition(distances, [_LARGEST_TRIAL // 2, _LARGEST_TRIAL])[:_LARGEST_TRIAL]
    return replace(snapshot.subset(nearest), pbc=OPEN), np.arange(_LARGEST_TRIAL) < _LARGEST_TRIAL // 2
