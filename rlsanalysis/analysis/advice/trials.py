"""Find the options that recognise the atoms which came out as "other", by trying them on a piece of the frame."""

import functools
from typing import Any, NamedTuple

import numpy as np

from rlsanalysis.analysis.advice.inspection import Findings, inspect_atoms
from rlsanalysis.analysis.advice.wording import Changes, species_of, spelt_subset, spelt_trial
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.io.arguments.configuration import Given
from rlsanalysis.io.snapshots.snapshot import OPEN
from rlsanalysis.lattice import reduced_lattice
from rlsanalysis.structures import Structure, checked_structures

# Trials run on a piece of about this many atoms.
_LARGEST_TRIAL = 16_000
# The piece's size is estimated from every so many atoms. It is a prime, so as not to follow the rows of a lattice.
_STRIDE = 101
# With a larger fraction of "other" atoms away from surfaces, options are tried, and otherwise only subsets.
_MOSTLY_OTHER = 0.5
# An option is worth naming if it recognises this fraction of all atoms more.
_WORTHWHILE_GAIN = 0.2
# Leaving atoms out should lose labels, so even a small gain shows that they were in the way.
_WORTHWHILE_GAIN_BY_LEAVING_OUT = 0.01
# The fewest changes are named, among those that reach this fraction of the best result.
_NEARLY_AS_GOOD = 0.95
# Heat is random, so even at the melting point it leaves 6% or more of a crystal's atoms recognisable without
# denoising. A static distortion spoils every atom alike.
_FEWEST_SPARED_BY_HEAT = 0.025
_MOST_SPECIES = 6

_ALL_STRUCTURES = ("structures", "all")
_ADAPTIVE = ("cutoff", "adaptive")
_DENOISE = ("denoise", True)
# From the fewest changes to the strongest.
_ALTERNATIVES: tuple[Changes, ...] = (
    (),
    (_ALL_STRUCTURES,),
    (_ADAPTIVE,),
    (_DENOISE,),
    (_ALL_STRUCTURES, _ADAPTIVE),
    (_DENOISE, _ALL_STRUCTURES),
)


def advice_for(method: Any, labelled: LabelledFrame, atoms: Any, *, for_command: bool) -> str | None:
    """What to change in an `OnLabels` method or to leave out of the atoms, or None if nothing helps."""
    if isinstance(atoms, Given):
        atoms = atoms.named
    species = species_of(atoms)
    is_mixture = species is not None and (species != species[0]).any()
    if not is_mixture and labelled.counts["other"] <= _MOSTLY_OTHER * sum(labelled.counts.values()):
        return None
    piece = _piece_of(labelled.frame)
    is_other = labelled.labels[piece.atoms] == Structure.OTHER
    counted = piece.judged if labelled.selected is None else piece.judged & labelled.selected[piece.atoms]
    findings = inspect_atoms(piece.frame, is_other & counted)
    if not findings.inside:
        return None
    # The "other" atoms at a surface are rightly so, and do not count.
    n_unexplained = findings.inside * np.count_nonzero(is_other & counted)
    is_mostly_other = n_unexplained > _MOSTLY_OTHER * (n_unexplained + np.count_nonzero(~is_other & counted))
    alternatives: list[Changes] = _alternatives_to(method) if is_mostly_other else [()]
    n_labelled = int(np.count_nonzero(~is_other & piece.judged))
    whole = _Trials(method, piece, "", alternatives, labelled.n_threads, findings)

    # If the user's crystal is of a kind that was asked for, a sublattice of another kind is of no interest.
    if n_labelled > _WORTHWHILE_GAIN_BY_LEAVING_OUT * whole.n_atoms:
        alternatives = [changes for changes in alternatives if _ALL_STRUCTURES not in changes]
    # Leaving species out is advised if that labels more atoms than any options do on all of them.
    subsets = {} if species is None else _subsets(atoms, species[piece.atoms])
    parts = [
        _Trials(method, piece.only(kept), name, alternatives, labelled.n_threads) for name, kept in subsets.items()
    ]
    part = max(parts, key=lambda trials: trials.most_labelled, default=None)
    if part and part.best > _MOSTLY_OTHER:
        to_beat = max(n_labelled, whole.most_labelled) + _WORTHWHILE_GAIN_BY_LEAVING_OUT * whole.n_atoms
        if part.most_labelled > to_beat:
            return part.described(for_command)
    # Otherwise, other options are advised if they recognise most of the atoms, and clearly more than now.
    could_change = is_mostly_other and findings.is_crystal
    if could_change and whole.best > max(_MOSTLY_OTHER, n_labelled / whole.n_atoms + _WORTHWHILE_GAIN):
        return whole.described(for_command)
    return None


def _alternatives_to(method: Any) -> list[Changes]:
    """The changes that are open to the user of a method."""
    ruled_out: set[tuple[str, Any]] = set()
    if method.denoise:
        ruled_out.add(_DENOISE)
    if "structures" not in method.declared():
        ruled_out.add(_ALL_STRUCTURES)
    return [changes for changes in _ALTERNATIVES if ruled_out.isdisjoint(changes)]


def _subsets(atoms: Any, species: np.ndarray) -> dict[str, np.ndarray]:
    """Masks by their spellings: each species alone and, in an alloy, all but each one."""
    kinds = np.unique(species)
    if not 1 < len(kinds) <= _MOST_SPECIES:
        return {}
    subsets = {spelt_subset(atoms, kind, is_left_out=False): species == kind for kind in kinds}
    if len(kinds) > 2:
        subsets |= {spelt_subset(atoms, kind, is_left_out=True): species != kind for kind in kinds}
    return subsets


class _Piece(NamedTuple):
    """Some atoms of a frame."""

    frame: Frame
    atoms: np.ndarray
    """Their indices in the whole frame."""
    judged: np.ndarray
    """A mask of those among them that are not near a cut."""

    def only(self, kept: np.ndarray) -> "_Piece":
        """The atoms that a mask keeps."""
        return _Piece(self.frame.subset(kept), self.atoms[kept], self.judged[kept])


def _piece_of(frame: Frame) -> _Piece:
    """The frame or, if it is large, a cube from its middle, which is found without copying the other atoms."""
    if frame.n_atoms <= 2 * _LARGEST_TRIAL:
        return _Piece(frame, np.arange(frame.n_atoms), np.ones(frame.n_atoms, bool))
    sample = frame.positions[::_STRIDE]
    middle = np.median(sample, axis=0)
    half_width = np.quantile(np.abs(sample - middle).max(axis=1), _LARGEST_TRIAL / frame.n_atoms)
    is_in_cube = np.ones(frame.n_atoms, bool)
    for coordinates, centre in zip(frame.positions.T, middle, strict=True):
        is_in_cube &= coordinates >= centre - half_width
        is_in_cube &= coordinates <= centre + half_width
    atoms = np.flatnonzero(is_in_cube)
    cube = frame.subset(atoms)._replace(pbc=OPEN, lattice=reduced_lattice(frame.cell, OPEN))
    distances = np.abs(cube.positions - middle).max(axis=1)
    return _Piece(cube, atoms, distances <= np.median(distances))


class _Trials:
    """Labels a piece with one set of changes or another, each once at most.

    `subset` is the spelling of the species that the piece is restricted to, and is empty if it has them all.
    """

    def __init__(
        self,
        method: Any,
        piece: _Piece,
        subset: str,
        alternatives: list[Changes],
        n_threads: int,
        findings: Findings | None = None,
    ) -> None:
        self._given = method.with_values(cutoff="auto") if method.cutoff_was_found else method
        self._piece = piece
        self._subset = subset
        self._n_threads = n_threads
        self._fractions: dict[Changes, float] = {}
        self.n_atoms = int(np.count_nonzero(piece.judged))
        if len(alternatives) > 1 and not (findings or inspect_atoms(piece.frame, piece.judged)).is_crystal:
            alternatives = [()]
        self._alternatives = alternatives

    def _fraction(self, changes: Changes) -> float:
        """The fraction of the atoms that are recognised."""
        if changes not in self._fractions:
            values = dict(changes)
            if _DENOISE in changes:
                values["cutoff"] = "adaptive"
            if _ALL_STRUCTURES in changes:
                values["structures"] = checked_structures("all")
            try:
                labels = self._given.with_values(**values).label(self._piece.frame, None, self._n_threads).labels
                n_labelled = int(np.count_nonzero(labels[self._piece.judged] != Structure.OTHER))
            except InputError:  # such as too few atoms for a cutoff
                n_labelled = 0
            self._fractions[changes] = n_labelled / max(1, self.n_atoms)
        return self._fractions[changes]

    @functools.cached_property
    def _needed(self) -> list[Changes]:
        """The alternatives, without denoising if that has nothing to add, so that it need not be compiled."""
        plain = [changes for changes in self._alternatives if _DENOISE not in changes]
        return plain if self._fraction(plain[-1]) >= _NEARLY_AS_GOOD else self._alternatives

    @property
    def best(self) -> float:
        """The fraction that the strongest changes recognise."""
        return self._fraction(self._needed[-1])

    @property
    def most_labelled(self) -> float:
        """The number of atoms that the strongest changes recognise."""
        return self.best * self.n_atoms

    def described(self, for_command: bool) -> str:
        """Name the fewest changes that do nearly as well as all of them, and say no more than the trials show."""
        changes = next(changes for changes in self._needed if self._fraction(changes) >= _NEARLY_AS_GOOD * self.best)
        fraction = self._fraction(changes)
        caveat = ""
        if _DENOISE in changes:
            spared = max(self._fraction(plain) for plain in self._needed if _DENOISE not in plain)
            if spared < _FEWEST_SPARED_BY_HEAT * fraction:
                return (
                    "It may be a crystal that is not among the known structures, such as ω or a martensite. Denoising "
                    "would give it the label of a similar lattice, although hardly an atom has that structure."
                )
            if self._given.cutoff not in ("auto", "adaptive"):  # denoising turns only "auto" into "adaptive"
                changes = (*changes, _ADAPTIVE)
            caveat = " That is right for a hot crystal, but denoising also hides small static distortions."
        trial = spelt_trial(self._subset, changes, for_command=for_command)
        which = "those atoms" if self._subset else "the atoms"
        return f"In a trial, {trial} recognised {fraction:.0%} of {which}.{caveat}"
