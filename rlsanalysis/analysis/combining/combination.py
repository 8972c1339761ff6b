"""Several methods as one."""

import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from rlsanalysis.analysis.combining.followers import MemberFollowers
from rlsanalysis.analysis.combining.naming import HOW_TO_NAME, Offer, merged, origin_of_array, part_of
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.method import Method
from rlsanalysis.record import Record
from rlsanalysis.sharing import sharing
from rlsanalysis.structures import STANDARD_LEGEND, Legend

# A member's name becomes a part of the names of columns and of Python attributes.
_VALID_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
# The columns of the printed table that describe the atoms, which all members have in common.
_COMMON_COLUMNS = ("atoms", "n_atoms", "dimensions")


@dataclass(frozen=True, kw_only=True)
class Combination(Method[dict[str, Any]]):
    """Methods that are applied to the same frames, share their work, and have one record. `combine` makes one."""

    name: ClassVar = "combined"

    members: dict[str, Method]
    named: frozenset[str]
    """The members whose names the user has chosen."""
    summary_only: frozenset[str] = frozenset()
    """The members whose per-atom results are not wanted."""

    @property
    def suited_dimensions(self) -> tuple[int, ...]:  # type: ignore[override]
        return tuple(n for n in (2, 3) if all(n in method.suited_dimensions for method in self.members.values()))

    @property
    def finds_lines(self) -> bool:  # type: ignore[override]
        return any(method.finds_lines for method in self.members.values())

    @property
    def needs_species(self) -> bool:
        return any(method.needs_species for method in self.members.values())

    @property
    def files_read(self) -> tuple[Path, ...]:
        return tuple(path for method in self.members.values() for path in method.files_read)

    @property
    def legend(self) -> Legend:
        """The first one that goes beyond the standard structures, whose labels mean the same in every legend."""
        legends = (method.legend for method in self.members.values())
        return next((legend for legend in legends if legend.name_of != STANDARD_LEGEND.name_of), STANDARD_LEGEND)

    def mapped(self, change: Callable[[Any], Any]) -> Self:
        return self.with_values(members={name: change(method) for name, method in self.members.items()})

    def needs_first_frame(self) -> bool:
        return any(method.needs_first_frame() for method in self.members.values())

    def settled(self, first: Frame, n_threads: int) -> Self:
        def settled_member(method: Method) -> Method:
            return method.settled(first, n_threads) if method.needs_first_frame() else method

        with sharing(first):
            return self.mapped(settled_member)

    def follower(self) -> MemberFollowers | None:
        followers = {name: follower for name, method in self.members.items() if (follower := method.follower())}
        return MemberFollowers(followers) if followers else None

    def options(self) -> dict[str, Any]:
        members = {name: {"method": method.name, "options": method.options()} for name, method in self.members.items()}
        return {"members": members}

    def compute(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> dict[str, Any]:
        with sharing(frame):
            return {name: method.compute(frame, selected, n_threads) for name, method in self.members.items()}

    def record(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Record:
        with sharing(frame):
            records = {member: method.record(frame, selected, n_threads) for member, method in self.members.items()}
        return self.joined(records)

    def joined(self, records: dict[str, Record]) -> Record:
        """One record from those of the members."""
        # The three parts of a record are named together, because all of them become attributes of `results`.
        offers = []
        part_with: dict[tuple[str, str], dict[str, Any]] = {}  # for each member's result, the part that it goes into
        whole = Record({}, {}, {})
        for member, record in records.items():
            per_atom = {} if member in self.summary_only else record.per_atom
            offers += self._number_offers(member, record.summary)
            offers += _array_offers(member, per_atom)
            offers += [Offer(member, name, values) for name, values in record.tables.items()]
            for own_part, part in zip(record, whole, strict=True):
                part_with |= {(member, name): part for name in own_part}
        for name, offer in merged(offers, self.named).items():
            part_with[offer.member, offer.name][name] = offer.value
        return whole

    def _number_offers(self, member: str, numbers: dict[str, Any]) -> list[Offer]:
        origins = {"cutoff": _origin_of_cutoff(self.members[member], numbers.get("cutoff"))}
        return [Offer(member, name, value, origins.get(name)) for name, value in numbers.items()]

    def columns(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        offers = []
        for member, method in self.members.items():
            own = part_of(per_atom, member)
            # Under their plain name, the writer has taken these for the atoms' positions.
            positions = own.pop("denoised_positions", None)
            columns = method.columns(own) if own else {}
            if positions is not None:
                columns |= {f"denoised_{axis}": values for axis, values in zip("xyz", positions.T, strict=True)}
            offers += _array_offers(member, columns)
        return self._per_atom_values(offers, "labels")

    def keywords(self, per_atom: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        offers = []
        for member, method in self.members.items():
            if own := part_of(per_atom, member):
                offers += _array_offers(member, method.keywords(own))
        return self._per_atom_values(offers, "structure")

    def _per_atom_values(self, offers: list[Offer], structures: str) -> dict[str, np.ndarray]:
        """Merge columns. The first that is called `structures` stays so, since viewers and selections look for it."""
        favoured = None
        for index, offer in enumerate(offers):
            if offer.name != structures or offer.member in self.named:
                continue
            if not self.members[offer.member].legend.name_of.items() <= self.legend.name_of.items():
                # Under the plain name, these labels would be taken for another member's structures.
                offers[index] = offer._replace(name=f"{offer.member}_{structures}")
            elif favoured is None:
                favoured = offer
        return {str(name): offer.value for name, offer in merged(offers, self.named, favoured).items()}

    def label_names(self) -> dict[str, dict[int, str]]:
        """Under every keyword that a member's labels may get."""
        names: dict[str, dict[int, str]] = {}
        for member, method in self.members.items():
            for keyword, own in method.label_names().items():
                names[f"{member}_{keyword}"] = own
                names[keyword] = own | names.get(keyword, {})
        return names | {"structure": names.get("structure", {}) | self.legend.name_of}

    def table_row(self, summary: dict[str, Any]) -> dict[str, Any]:
        common: dict[str, int] = {}
        offers = []
        for member, method in self.members.items():
            row = dict(method.table_row(part_of(summary, member)))
            for name in _COMMON_COLUMNS:
                if name in row:
                    count = row.pop(name)
                    common[name] = min(count, common.get(name, count))  # some members count only the selected atoms
            offers += self._number_offers(member, row)
        if "atoms" in common:
            common.pop("n_atoms", None)
        return common | {str(name): offer.value for name, offer in merged(offers, self.named).items()}


def combine(given: Iterable[tuple[str | None, Method]]) -> Combination:
    """The combination of some methods, each with the user's name for it, or with None to go by its own."""
    members: dict[str, Method] = {}
    named = set()
    for chosen, method in given:
        name = method.name if chosen is None else chosen
        if not _VALID_NAME.fullmatch(name):
            raise InputError(f"{name!r} cannot name a method. Use a letter and then letters, digits or underscores.")
        if name in members:
            raise InputError(f"Two of the methods are called {name!r}. Give one or both a name, {HOW_TO_NAME}.")
        members[name] = method
        if chosen is not None:
            named.add(name)
    return Combination(members=members, named=frozenset(named))


def _array_offers(member: str, arrays: dict[str, np.ndarray]) -> list[Offer]:
    return [Offer(member, name, values, origin_of_array(values)) for name, values in arrays.items()]


def _origin_of_cutoff(method: Method, reported: Any) -> Hashable:
    """What decides the cutoff that a method reports, or None if that is not an option of the method."""
    cutoff = "auto" if method.cutoff_was_found else getattr(method, "cutoff", None)
    if cutoff is None:
        return None
    depends_on_positions = cutoff in ("per-frame", "adaptive")
    return cutoff, depends_on_positions and getattr(method, "denoise", False), reported
