"""The base of the methods that compare a frame with its perfect crystal, with the options that say which that is."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from rlsanalysis.defects.host import (
    NO_SITE,
    Host,
    lattices_by_amount,
    standard_host,
    template_host,
    template_in_library,
)
from rlsanalysis.defects.shells import STANDARD_LATTICES, standard_crystal
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.method import Method, Result
from rlsanalysis.methods.rls import Rls
from rlsanalysis.options.declaration import Kind, option
from rlsanalysis.options.kinds import FLAG
from rlsanalysis.runtime.messages import warn_caller
from rlsanalysis.sharing import once
from rlsanalysis.structures import Definition, OwnStructure, Structure, checked_structures

StructureOption = str | Structure | OwnStructure

# If the standard lattices have less than this fraction of the atoms, "auto" also tries the built-in templates.
_LEAST_STANDARD_FRACTION = 0.2
# A second crystal with this fraction of the atoms is worth a warning, and so is a host with less.
_NOTABLE_FRACTION = 0.05
_GIVE_STRUCTURE = "give its name or a Template as structure (--structure)"


def _checked_structure(name: str, value: Any) -> Definition | str:
    """The word "auto", or the row of one three-dimensional crystal."""
    if isinstance(value, str) and value.lower() == "auto":
        return "auto"
    is_one = isinstance(value, str | int | Definition | OwnStructure)
    try:
        rows = checked_structures(value) if is_one else ()
    except InputError:
        rows = ()
    if len(rows) != 1 or not rows[0].is_crystal:
        lattices = ", ".join(row.name for row in STANDARD_LATTICES)
        raise InputError(
            f"{name}={value!r} is not valid: give 'auto', one of {lattices}, a built-in template such as c15 "
            "('rlsanalysis structures' lists them), or Template(file)."
        )
    if rows[0].is_template and _is_sheet(rows[0]):
        raise InputError(f"{rows[0].name} is a sheet, and this analysis needs a three-dimensional crystal.")
    return rows[0]


def _is_sheet(template: Definition) -> bool:
    from rlsanalysis.matching.blueprint import blueprint_of

    return blueprint_of(template).forms[0].motif.is_sheet


STRUCTURE = Kind("str or Template", _checked_structure, parse=str, metavar="NAME|FILE")


@dataclass(frozen=True, kw_only=True)
class OnCrystal(Method[Result]):
    """A method that starts from a frame's `Host`, which `find_host` gives."""

    suited_dimensions: ClassVar = (3,)
    #: What the method finds, for messages.
    sought: ClassVar = "defects"

    structure: Any = option(
        "auto",
        STRUCTURE,
        "The perfect crystal: fcc, hcp, bcc, sc, cubic_diamond, hex_diamond, a built-in template such as c15, or "
        "your own unit cell. 'auto' takes the most common of these. In a trajectory it is chosen on the first "
        "analysed frame, or on every frame if that one has no crystal.",
    )
    denoise: bool = option(
        True, FLAG, "Take the thermal motion out of a copy of the positions first. A template does not need that."
    )
    #: Whether "auto" may try the built-in templates, which is too slow to do on every frame of a melt.
    tries_library: ClassVar = True

    @property
    def needs_species(self) -> bool:
        return self.structure == "auto" or self.structure.is_template

    @property
    def files_read(self) -> tuple[Path, ...]:
        blueprint = None if self.structure == "auto" else self.structure.blueprint
        return blueprint.paths if blueprint else ()

    def options(self) -> dict[str, Any]:
        return super().options() | {"structure": "auto" if self.structure == "auto" else self.structure.name}

    def needs_first_frame(self) -> bool:
        return self.structure == "auto" and self.tries_library

    def settled(self, first: Frame, n_threads: int) -> Self:
        structure = self._most_common_crystal(self._labelled(first, None, n_threads))
        return self.with_values(structure=structure or "auto", tries_library=False)

    def find_host(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> Host | None:
        """The frame's crystal, or None, with a warning, if it has none or not the one that was named."""
        key = ("host", self.structure, self.denoise, self.tries_library)
        host, others = once(self._host_and_other_crystals, frame, selected, n_threads, key=key)
        self._warn_of_what_is_left_out(host, others, frame.n_atoms if selected is None else int(selected.sum()))
        return host

    def _labelled(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> LabelledFrame:
        return Rls(structures=STANDARD_LATTICES, denoise=self.denoise, cutoff="adaptive").label(
            frame, selected, n_threads
        )

    def _most_common_crystal(self, labelled: LabelledFrame) -> Definition | None:
        lattices = lattices_by_amount(labelled)
        fraction = sum(labelled.counts[row.name] for row in lattices) / max(1, sum(labelled.counts.values()))
        if fraction < _LEAST_STANDARD_FRACTION and self.tries_library:
            template = template_in_library(labelled.frame, labelled.selected, labelled.n_threads)
            if template is not None:
                return template
        return lattices[0] if lattices else None

    def _host_and_other_crystals(
        self, frame: Frame, selected: np.ndarray | None, n_threads: int
    ) -> tuple[Host | None, list[str]]:
        """The host, and the names of the standard lattices beside it that have a notable fraction of the atoms."""
        structure = self.structure
        if structure != "auto" and structure.is_template:
            return template_host(frame, structure, selected, n_threads), []
        labelled = self._labelled(frame, selected, n_threads)
        if structure == "auto":
            structure = self._most_common_crystal(labelled)
        if structure is not None and structure.is_template:
            del labelled  # the matcher needs the memory
            return template_host(frame, structure, selected, n_threads), []

        lattices = lattices_by_amount(labelled)
        notable = _NOTABLE_FRACTION * sum(labelled.counts.values())
        others = [row for row in lattices if row != structure and labelled.counts[row.name] >= notable]
        if structure not in lattices:
            return None, [row.name for row in others]
        partner = standard_crystal(structure).partner
        if partner is not None and labelled.counts[partner.name] <= labelled.counts[structure.name]:
            others = [row for row in others if row != partner]
        return standard_host(labelled, structure), [row.name for row in others]

    def _warn_of_what_is_left_out(self, host: Host | None, others: list[str], n_selected: int) -> None:
        """The texts hold no numbers, so that a run gives each only once."""
        if host is None and others:
            warn_caller(
                f"The crystal is {others[0]}, not {self.structure.name}, so no {self.sought} were sought. Give "
                f"structure={others[0]!r} (--structure {others[0]})."
            )
        elif host is None:
            crystal = "known" if self.structure == "auto" else self.structure.name
            warn_caller(
                f"There is no {crystal} crystal in the frame, so no {self.sought} were sought. Unless it is a liquid "
                f"or a glass, {_GIVE_STRUCTURE}."
            )
        elif others:
            warn_caller(
                f"The {self.sought} are those of {host.ideal.name}, but the frame also holds {others[0]}. For that, "
                f"run the analysis again with structure={others[0]!r} (--structure {others[0]})."
            )
        elif np.count_nonzero(host.kinds != NO_SITE) < _NOTABLE_FRACTION * n_selected:
            warn_caller(
                f"Only a small part of the frame is {host.ideal.name}, and {self.sought} were sought only there. If "
                f"the rest is another crystal, {_GIVE_STRUCTURE}."
            )
