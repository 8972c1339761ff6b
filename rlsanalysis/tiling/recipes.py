"""What each method needs of a tile, and how a frame's summary follows from the per-atom results.

A summary is made of sums over pieces of the frame, so the per-atom results need never be in memory at once.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rlsanalysis.frame import Frame
from rlsanalysis.geometry.grid import to_atom_order
from rlsanalysis.geometry.picking import sample_of_atoms
from rlsanalysis.geometry.search import MOST_CANDIDATES
from rlsanalysis.graph.criteria import criteria_for
from rlsanalysis.graph.tally import Covered
from rlsanalysis.record import Record
from rlsanalysis.structures import N_LABELS, NAMES
from rlsanalysis.tiling.tasks import Columns
from rlsanalysis.voronoi.tessellation import warn_of_no_closed_cell

Sums = dict[str, Any]

# Halos, in reaches of the grid. A label depends on the bonds among the neighbours, a bond on the candidates at both of
# its ends, and a coverage on the neighbours' labels. An open lattice's label takes in one more shell. These are proofs.
_LABEL_HALO = 3
_OPEN_LATTICE_HALO = 4
# Adaptive cutoffs, denoising and templates could in principle carry a cut's influence for dozens of reaches, but it
# fades far sooner. These halos are measured, and each seam is checked.
_ADAPTIVE_HALO = 4.0
# In a perfect crystal, templates feel a cut for 1 reach, at a melt for 2, and along hot stacking faults for 4.
_TEMPLATE_HALO = 6.0
# The error of denoised positions falls about sixfold with each half reach. At 6 reaches, one position in a thousand is
# off by one unit of the grid, and from 6.5 on none was. So only a caller who keeps the positions needs the wider halo.
_DENOISING_HALO = 6.0
_DENOISED_POSITIONS_HALO = 7.5
# Of such a halo, the part next to the box whose results are compared. It is more than one bond deep.
_RIM = 0.6
# The relative difference up to which real numbers count as the same at a seam, by their column. In a very
# disordered region, a few cutoffs at the far side of the rim are off by 2e-5, without any effect on the box.
_SEAM_TOLERANCES = {"cutoffs": 3e-4, "misfit": 1e-3}
# The first search for nearest neighbours suits the bulk. With this much more, a tile finishes flat surfaces too.
_NEAREST_HORIZON = 1.6
# Adaptive CNA looks at the two shells of bcc.
_N_NEAREST_IN_CNA = 14


@dataclass(frozen=True)
class Recipe:
    """The base for methods whose record has all that their summary needs. Call it as a tile's program."""

    method: Any

    @property
    def n_searches(self) -> int:
        """How many searches in a row lead from an atom to the furthest one that its result depends on."""
        return 2 if getattr(self.method, "average", False) else 1

    @property
    def builds_cells(self) -> bool:
        """Whether the method takes Voronoi cells, of which the unfinished ones are then built all together."""
        return getattr(self.method, "weighted", False)

    @property
    def n_nearest(self) -> int | None:
        """The number of neighbours that one search looks for, or None if it takes all within its reach."""
        return getattr(self.method, "nnn", None)

    @property
    def horizon(self) -> float:
        """How far one search goes within a tile, in reaches."""
        return _NEAREST_HORIZON if self.n_nearest else 1.0

    @property
    def halo(self) -> float:
        """In reaches."""
        return self.n_searches * self.horizon

    @property
    def rim(self) -> float:
        """In reaches, or 0 if the halo is wide enough by proof."""
        return 0.0

    def __call__(self, frame: Frame, columns: Columns, n_threads: int) -> Record:
        """The per-atom results of a tile. Of the summary, only what is the same in every tile counts."""
        selected = frame.part.is_own & columns.get("selected", True)
        is_radical = getattr(self.method, "radii", None) is not None
        method = self.method.with_values(radii=columns["radii"]) if is_radical else self.method
        return method.record(frame, selected, n_threads)

    def differs(self, name: str, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """A mask of the atoms for which two tiles disagree on a column."""
        return (one != other).reshape(len(one), -1).any(axis=1)

    def is_kept(self, name: str) -> bool:
        """Whether a column is a result, rather than only needed for the summary or for the seams."""
        return True

    def sums_of_all(self, per_atom: Columns) -> Sums:
        """Like `sums`, for what concerns all atoms, selected or not."""
        return {}

    def sums(self, selected: Columns) -> Sums:
        """What the summary needs of a piece's selected atoms. The values of several pieces are added with +."""
        (values,) = selected.values()
        return {"sum": values.sum()}

    def summary(self, sums: Sums, n_selected: int, pilot: Record, model: Frame) -> dict[str, Any]:
        return pilot.summary | {"mean": _mean(sums["sum"], n_selected)}


def _mean(total: Any, n_atoms: int) -> float:
    return float(total) / max(1, int(n_atoms))


def _counts_and_fractions(counts: dict[str, int], n_selected: int) -> dict[str, Any]:
    return {"counts": counts, "fractions": {name: _mean(count, n_selected) for name, count in counts.items()}}


class CnaRecipe(Recipe):
    @property
    def n_nearest(self) -> int | None:
        return _N_NEAREST_IN_CNA if self.method.cutoff == "adaptive" else None

    def sums(self, selected: Columns) -> Sums:
        return {"counts": np.bincount(selected["labels"], minlength=len(NAMES))}

    def summary(self, sums: Sums, n_selected: int, pilot: Record, model: Frame) -> dict[str, Any]:
        return pilot.summary | _counts_and_fractions(dict(zip(NAMES, sums["counts"].tolist(), strict=True)), n_selected)


class BondOrderRecipe(Recipe):
    """Steinhardt's parameters, and the hexatic one."""

    def sums(self, selected: Columns) -> Sums:
        return {name: values.sum() for name, values in self.method.columns(selected).items()}

    def summary(self, sums: Sums, n_selected: int, pilot: Record, model: Frame) -> dict[str, Any]:
        if self.builds_cells and n_selected and not any(sums.values()):
            warn_of_no_closed_cell(model, "the weighted order parameters are 0")
        means = {name: _mean(total, n_selected) for name, total in sums.items()}
        if "mean" in pilot.summary:
            return {"mean": {name: means[name] for name in pilot.summary["mean"]}}
        mean_psi = complex(means["psi_real"], means["psi_imag"])
        return {"mean_magnitude": means["psi_magnitude"], "global_magnitude": abs(mean_psi)}


class VoronoiRecipe(Recipe):
    @property
    def builds_cells(self) -> bool:
        return True

    def sums(self, selected: Columns) -> Sums:
        closed = selected["volumes"] > 0
        return {
            "n_closed": int(closed.sum()),
            "volume": selected["volumes"][closed].sum(),
            "faces": int(selected["n_faces"][closed].sum()),
            "n_open": int(selected["is_open"].sum()),
            "n_empty": int(selected["is_empty"].sum()),
        }

    def summary(self, sums: Sums, n_selected: int, pilot: Record, model: Frame) -> dict[str, Any]:
        if n_selected and not sums["n_closed"]:
            warn_of_no_closed_cell(model, "the means describe no cell and are given as 0")
        volume = _mean(sums["volume"], sums["n_closed"])
        faces = _mean(sums["faces"], sums["n_closed"])
        summary = {"mean_volume": volume, "mean_faces": faces, "n_open": sums["n_open"], "n_empty": sums["n_empty"]}
        return summary | ({"mean_area": volume, "mean_sides": faces} if model.dimensions == 2 else {})


@dataclass(frozen=True)
class LabelRecipe(Recipe):
    """The RLS labels."""

    more: tuple[str, ...] = ()
    """The starts of the names of further columns to keep: "coordination", "covered" and "denoised_positions"."""

    @property
    def _keeps_positions(self) -> bool:
        return self.method.denoise and self.is_kept("denoised_positions")

    @property
    def horizon(self) -> float:
        return self.halo

    @property
    def halo(self) -> float:
        method = self.method
        is_open = criteria_for(method.structures).second_shells is not None
        return max(
            _OPEN_LATTICE_HALO if is_open else _LABEL_HALO,
            _ADAPTIVE_HALO if method.cutoff == "adaptive" else 0,
            _DENOISING_HALO if method.denoise else 0,
            _DENOISED_POSITIONS_HALO if self._keeps_positions else 0,
            _TEMPLATE_HALO if method.has_templates else 0,
        )

    @property
    def rim(self) -> float:
        is_proved = self.method.cutoff != "adaptive" and not self.method.denoise and not self.method.has_templates
        return 0.0 if is_proved else _RIM

    def __call__(self, frame: Frame, columns: Columns, n_threads: int) -> Record:
        labelled = self.method.label(frame, columns.get("selected"), n_threads)
        if frame.part.is_own.any():
            self.method.remark_on(replace(labelled, frame=frame._replace(part=None)))
        grid = labelled.crystal.grid
        per_atom = {"labels": labelled.labels}
        summary = {"cutoff": labelled.cutoff, "unit": grid.unit}
        if labelled.recognised is not None:
            per_atom |= {"sites": labelled.recognised.sites, "misfit": labelled.recognised.misfit}
        if self._keeps_positions:
            per_atom["denoised_positions"] = labelled.denoised_positions
        per_atom["coordination"] = labelled.coordination
        per_atom |= {f"covered {number}": packed for number, packed in enumerate(labelled.covered.packed)}
        if self.method.cutoff == "adaptive":
            per_atom |= {
                "cutoffs": to_atom_order(grid, labelled.relevant.cutoffs),
                "is_sampled": sample_of_atoms(frame),
            }
        winners = [] if labelled.recognised is None else labelled.recognised.found
        species: dict[str, Any] = {
            found.structure.name: found.species for found in winners if frame.part.is_own[found.match.atoms].any()
        }
        return Record(summary, per_atom, species)

    def differs(self, name: str, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        if name in _SEAM_TOLERANCES:
            return ~np.isclose(one, other, rtol=_SEAM_TOLERANCES[name], atol=0, equal_nan=True)
        if name in ("is_sampled", "denoised_positions"):
            return np.zeros(len(one), bool)
        return super().differs(name, one, other)

    def is_kept(self, name: str) -> bool:
        if name == "denoised_positions" and self.method.keep_positions:
            return True
        return name in ("labels", "sites", "misfit") or name.startswith(self.more)

    def covered(self, per_atom: Columns) -> Covered:
        packed = [values for name, values in per_atom.items() if name.startswith("covered")]
        return Covered(list(self.method.legend.coverages), packed)

    def sums_of_all(self, per_atom: Columns) -> Sums:
        if "cutoffs" not in per_atom:
            return {}
        return {"sampled cutoffs": per_atom["cutoffs"][per_atom["is_sampled"]].tolist()}

    def sums(self, selected: Columns) -> Sums:
        covered = self.covered(selected)
        return {
            "counts": np.bincount(selected["labels"], minlength=N_LABELS),
            "coordination": np.bincount(selected["coordination"], minlength=MOST_CANDIDATES + 1),
            "covered": np.array([np.count_nonzero(covered.atoms(name)) for name in covered.names]),
        }

    def summary(self, sums: Sums, n_selected: int, pilot: Record, model: Frame) -> dict[str, Any]:
        legend = self.method.legend
        cutoff = pilot.summary["cutoff"]
        if sampled := sums.get("sampled cutoffs"):
            cutoff = float(np.median(np.array(sampled) * pilot.summary["unit"]))
        n_covered = zip(legend.coverages, sums["covered"], strict=True)
        return {
            "cutoff": cutoff,
            **_counts_and_fractions(
                {name: sums["counts"].item(label) for label, name in legend.name_of.items()}, n_selected
            ),
            "coverage": {name: _mean(count, n_selected) for name, count in n_covered},
            "mean_coordination": _mean(sums["coordination"] @ np.arange(MOST_CANDIDATES + 1), n_selected),
        }


_RECIPES: dict[str, type[Recipe]] = {
    "rls": LabelRecipe,
    "cna": CnaRecipe,
    "cnp": Recipe,
    "centrosymmetry": Recipe,
    "steinhardt": BondOrderRecipe,
    "hexatic": BondOrderRecipe,
    "voronoi": VoronoiRecipe,
}


def recipe_for(method: Any) -> Recipe:
    """The recipe of a method for which `costs.cost_of` gives a smallest tile. Its radii become a column."""
    if getattr(method, "radii", None) is not None:
        method = method.with_values(radii=np.empty(0))
    return _RECIPES[method.name](method)
