"""The base of the methods that compare a frame with a reference if they are given one, and else with its crystal."""

from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np

from rlsanalysis.defects.reference import Reference
from rlsanalysis.errors import InputError
from rlsanalysis.frame import PbcOption
from rlsanalysis.io.arguments.configuration import Given
from rlsanalysis.io.arguments.reference import frame_of_group, read_reference
from rlsanalysis.io.objects.recognition import is_mdanalysis
from rlsanalysis.method import Result
from rlsanalysis.methods.crystal import OnCrystal
from rlsanalysis.options.declaration import Kind, option


def _checked_reference(name: str, value: Any) -> Reference | int | None:
    """A reference that has been read, or the number of a frame, which only the trajectory's owner can read."""
    if value is None or isinstance(value, Reference):
        return value
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    return read_reference(value)


def _number_or_name(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else text


_REFERENCE = Kind(
    "atoms, array_like, str, path or int",
    _checked_reference,
    parse=_number_or_name,
    metavar="FILE|N",
    spelling="perfect.dump, run.dump@5 or 0",
)


@dataclass(frozen=True, kw_only=True)
class OnReference(OnCrystal[Result]):
    """A method that has a `reference`, or else starts from the host."""

    reference: Any = option(
        None,
        _REFERENCE,
        "An earlier state to compare with, in place of the perfect crystal, so that structure and denoise play no "
        "part. Give one configuration, a file (whose first frame is used), or the number of a frame of the same "
        "trajectory. For strain, atoms are matched by their ids if they have any, and otherwise by their order.",
    )

    @property
    def needs_species(self) -> bool:
        return True

    def needs_first_frame(self) -> bool:
        return self.reference is None and super().needs_first_frame()

    def options(self) -> dict[str, Any]:
        name = self.reference.name if isinstance(self.reference, Reference) else self.reference
        return super().options() | {"reference": name}

    def for_atoms(self, atoms: Any, pbc: PbcOption, *, cell: Any = None, types: Any = None) -> Self:
        """The method with its reference read, and told the ids of the atoms that it will be compared with."""
        reference = self.reference
        if isinstance(reference, int) and is_mdanalysis(atoms):
            reference = frame_of_group(atoms, reference, pbc if cell is None else None)
        if not isinstance(reference, Reference):
            return self
        if types is not None:  # the atoms have been renamed, and those of the reference have not
            reference = replace(reference, frame=reference.frame._replace(species=None))
        return self.with_values(reference=reference).for_ids(Given(atoms, cell, pbc, None).snapshot.ids)

    def for_ids(self, ids: np.ndarray | None) -> Self:
        if not isinstance(self.reference, Reference):
            return self
        return self.with_values(reference=self.reference.for_atoms(ids))

    def for_trajectory(self, atoms: Any, pbc: PbcOption) -> Self:
        """`for_atoms` for the argument of a class, which is left to refuse anything but a Universe or a group."""
        return self.for_atoms(atoms, pbc) if is_mdanalysis(atoms) else self

    @property
    def files_read(self) -> tuple[Path, ...]:
        own = self.reference.paths if isinstance(self.reference, Reference) else ()
        return (*super().files_read, *own)

    @property
    def loaded_reference(self) -> Reference:
        """The reference, or an error if it is still the number of a frame."""
        if not isinstance(self.reference, Reference):
            raise InputError(
                f"reference={self.reference} is the number of a frame, but there is no trajectory here to take it "
                f"from. Give the atoms themselves, or a file and a frame, as in run.dump@{self.reference}."
            )
        return self.reference
