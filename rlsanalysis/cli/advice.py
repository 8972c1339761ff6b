"""Suggest an option when many atoms come out as "other", by trying the options."""

import functools
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlsanalysis.cli.job import Job
from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.snapshot import OPEN, Snapshot, as_text
from rlsanalysis.io.writers.outputs import Entry
from rlsanalysis.methods.rls import Rls
from rlsanalysis.runtime.messages import LOGGER
from rlsanalysis.structures import Structure, checked_structures

# Trials run on a piece of this many atoms, and ever more rarely, so that a long liquid run hardly pays for them.
_LARGEST_TRIAL = 30_000
_BACK_OFF = 4
# With a larger fraction of "other" atoms, every option is tried. Below it, only leaving out a species is.
_MOSTLY_OTHER = 0.5
# An option is worth naming if it recognises this fraction of all atoms more.
_WORTHWHILE_GAIN = 0.2
# Leaving atoms out should lose labels, so even a small gain shows that they were in the way.
_WORTHWHILE_GAIN_BY_LEAVING_OUT = 0.01
# The option with the fewest flags is named, among those that reach this fraction of the best one's result.
_NEARLY_AS_GOOD = 0.95
# Heat is random, so even at the melting point it leaves 6% or more of a crystal's atoms recognisable without
# denoising. A static distortion spoils every atom alike.
_FEWEST_SPARED_BY_HEAT = 0.025
_MOST_SPECIES = 6


class Adviser:
    """Watches a run, and speaks once at most.

    `given` is the method as the user asked for it, before it took a cutoff from the first frame.
    """

    def __init__(self, given: Rls, cutoff_was_chosen: bool) -> None:
        self._given = given
        self._cutoff_was_chosen = cutoff_was_chosen
        self._thorough = _Schedule()
        self._by_species = _Schedule()
        self._has_spoken = False

    def __call__(self, job: Job, index: int, entry: Entry) -> None:
        other = entry.record.summary["fractions"]["other"]
        if self._has_spoken or job.dimensions == 2 or other < _WORTHWHILE_GAIN_BY_LEAVING_OUT:
            return
        thorough = other > _MOSTLY_OTHER
        if not (self._thorough if thorough else self._by_species).is_due():
            return
        in_use = job.method
        assert isinstance(in_use, Rls)
        trials = _Trials(job.atoms(index)[0], job.n_threads)
        with warnings.catch_warnings(action="ignore"):
            advice = self._advice(trials, in_use, job.only, thorough)
        if advice:
            self._has_spoken = True
            LOGGER.warning(f"{other:.0%} of frame {entry.number} is 'other'. {advice}", extra={"topic": "options"})

    def _advice(self, trials: "_Trials", in_use: Rls, only: str | None, thorough: bool) -> str | None:
        """Change the options if that recognises most atoms, and otherwise leave out some species."""
        subsets = trials.subsets()
        if not thorough and not subsets:
            return None
        current = trials.run(in_use)
        methods = _alternatives(self._given) if thorough else {"": self._given}
        whole = trials.run(_strongest(methods))
        for_subsets = methods
        if current.fraction > _WORTHWHILE_GAIN_BY_LEAVING_OUT:  # the user's crystal is of a kind that was asked for
            for_subsets = {flags: method for flags, method in methods.items() if "--structures" not in flags}
        by_subset = {selection: trials.run(_strongest(for_subsets), kept) for selection, kept in subsets.items()}
        selection = max(by_subset, key=lambda selection: by_subset[selection].n_labelled, default="")

        to_beat = max(current.n_labelled, whole.n_labelled) + _WORTHWHILE_GAIN_BY_LEAVING_OUT * whole.n_atoms
        if selection and by_subset[selection].fraction > _MOSTLY_OTHER and by_subset[selection].n_labelled > to_beat:
            combined = selection if only is None else f"({only}) and ({selection})"
            return self._describe(trials, for_subsets, subsets[selection], f"--only {combined!r}")
        if whole.fraction > max(_MOSTLY_OTHER, current.fraction + _WORTHWHILE_GAIN):
            return self._describe(trials, methods, None, "")
        return None

    def _describe(self, trials: "_Trials", methods: dict[str, Rls], kept: np.ndarray | None, only_flag: str) -> str:
        """Name the fewest flags that do nearly as well as all of them, and say no more than the trials show."""
        outcomes = {flags: trials.run(method, kept) for flags, method in methods.items()}
        best = max(outcome.fraction for outcome in outcomes.values())
        flags = next(flags for flags in outcomes if outcomes[flags].fraction >= _NEARLY_AS_GOOD * best)
        fraction = outcomes[flags].fraction
        caveat = ""
        if "--denoise" in flags:
            spared = max(outcomes[flags].fraction for flags in methods if not methods[flags].denoise)
            if spared < _FEWEST_SPARED_BY_HEAT * fraction:
                return (
                    "It may be a crystal that is not among the known structures, such as ω or a martensite. Denoising "
                    "would give it the label of a similar lattice, although hardly an atom has that structure."
                )
            if self._cutoff_was_chosen:  # otherwise --denoise implies it
                flags += " --cutoff adaptive"
            caveat = " That is right for a hot crystal, but denoising also hides small static distortions."
        flags = f"{only_flag} {flags}".strip()
        which = "the atoms" if kept is None else "those atoms"
        return f"In a trial, {flags} recognised {fraction:.0%} of {which}.{caveat}"


class _Schedule:
    """Due on the first occasion, and then ever more rarely."""

    def __init__(self) -> None:
        self._n_occasions = 0
        self._next = 1

    def is_due(self) -> bool:
        self._n_occasions += 1
        if self._n_occasions < self._next:
            return False
        self._next *= _BACK_OFF
        return True


def _alternatives(given: Rls) -> dict[str, Rls]:
    """Methods by the flags that they add to the given one, from the fewest flags to the strongest method."""
    every = checked_structures("all")
    candidates = {
        "": given,
        "--structures all": replace(given, structures=every),
        "--cutoff adaptive": replace(given, cutoff="adaptive"),
        "--denoise": replace(given, cutoff="adaptive", denoise=True),
        "--structures all --cutoff adaptive": replace(given, cutoff="adaptive", structures=every),
        "--denoise --structures all": replace(given, cutoff="adaptive", structures=every, denoise=True),
    }
    if given.denoise:
        candidates = {flags: method for flags, method in candidates.items() if "--denoise" not in flags}
    return candidates


def _strongest(methods: dict[str, Rls]) -> Rls:
    return list(methods.values())[-1]


class _Outcome(NamedTuple):
    n_labelled: int
    n_atoms: int

    @property
    def fraction(self) -> float:
        return self.n_labelled / max(1, self.n_atoms)


class _Trials:
    """Applies methods to a frame or, if that is large, to a piece from its middle."""

    def __init__(self, snapshot: Snapshot, n_threads: int) -> None:
        self._whole = snapshot
        self._n_threads = n_threads
        self._outcomes: dict[tuple[Rls, bytes], _Outcome] = {}

    @functools.cached_property
    def _piece(self) -> tuple[Snapshot, np.ndarray]:
        """The atoms for the trials, and a mask of those among them that are not near a cut."""
        positions = self._whole.positions
        if len(positions) <= _LARGEST_TRIAL:
            return self._whole, np.ones(len(positions), bool)
        middle = np.median(positions[:: len(positions) // 1009], axis=0)
        distances = np.abs(positions - middle).max(axis=1)
        n_inner = _LARGEST_TRIAL // 2
        nearest = np.argpartition(distances, [n_inner, _LARGEST_TRIAL])[:_LARGEST_TRIAL]
        return replace(self._whole.subset(nearest), pbc=OPEN), np.arange(_LARGEST_TRIAL) < n_inner

    def run(self, method: Rls, kept: np.ndarray | None = None) -> _Outcome:
        """Label the piece, or those of its atoms that a mask keeps."""
        snapshot, judged = self._piece
        kept = np.ones(len(judged), bool) if kept is None else kept
        key = method, kept.tobytes()
        if key not in self._outcomes:
            try:
                labels = method.label(snapshot.subset(kept).frame(), None, self._n_threads).labels
            except InputError:
                labels = np.zeros(np.count_nonzero(kept), np.int8)
            n_labelled = np.count_nonzero((labels != Structure.OTHER) & judged[kept])
            self._outcomes[key] = _Outcome(int(n_labelled), int(np.count_nonzero(judged[kept])))
        return self._outcomes[key]

    def subsets(self) -> dict[str, np.ndarray]:
        """Masks by their selection strings: each species alone and, in an alloy, all but each one."""
        _, names = _species(self._whole)
        if names is None or (names == names[0]).all():
            return {}
        keyword, names = _species(self._piece[0])
        assert names is not None
        kinds = np.unique(names)
        if not 1 < len(kinds) <= _MOST_SPECIES:
            return {}
        alone = {f"{keyword} {text}": names == kind for kind, text in zip(kinds, as_text(kinds), strict=True)}
        if len(kinds) == 2:
            return alone
        return alone | {f"not {selection}": ~kept for selection, kept in alone.items()}


def _species(snapshot: Snapshot) -> tuple[str, np.ndarray | None]:
    """The selection keyword that tells the species apart, and each atom's value of it."""
    if snapshot.types is None:
        return "name", snapshot.species
    return "type", snapshot.types
