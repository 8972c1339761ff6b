"""What is drawn of point defects and of strain. A vacancy is a sphere like an atom, with a colour of its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rlsanalysis.defects.deformation.result import StrainResult, named_values, per_atom_results
from rlsanalysis.defects.points.result import KIND_NAMES, PointDefectResult
from rlsanalysis.scene.coloring import Column
from rlsanalysis.scene.model import Category
from rlsanalysis.scene.subjects import Subject
from rlsanalysis.structures import COLORS

_VACANCY = len(KIND_NAMES)
_COLORS = {
    "none": COLORS["other"],
    "interstitial": (0.9, 0.2, 0.2),
    "antisite": (1.0, 0.75, 0.2),
    "beside_vacancy": (0.65, 0.85, 1.0),
    "unresolved": (0.55, 0.5, 0.45),
    "vacancy": (0.15, 0.35, 0.9),
}
_KINDS = {value: Category(name, _COLORS[name]) for value, name in enumerate((*KIND_NAMES, "vacancy"))}


@dataclass(frozen=True, eq=False)
class _WithVacancies(Subject):
    """A subject whose last spheres are vacancies. The user's arrays have a value for each real atom only."""

    real: Subject | None = None

    def per_atom(self, option: str, given: Any) -> np.ndarray:
        assert self.real is not None
        return _padded(self.real.per_atom(option, given), self.frame.n_atoms)


def subject_of_defects(found: Any) -> Subject | None:
    """The subject of a result of `point_defects` or `strain`, or None for anything else."""
    if isinstance(found, PointDefectResult):
        arrays = found._columns
    elif isinstance(found, StrainResult):
        arrays = named_values(per_atom_results(found))
    else:
        return None
    results = {name: Column(name, values) for name, values in arrays.items()}
    subject = Subject.of_kept(found._kept, results)
    return with_vacancies(subject, found.vacancies) if isinstance(found, PointDefectResult) else subject


def with_vacancies(subject: Subject, vacancies: np.ndarray | None) -> Subject:
    """Give the kinds of point defect their colours, if a subject has any, and add its vacancies.

    Beside the labels of another method they are left out, because they would pass for atoms there.
    """
    if vacancies is None or "point_defect" not in subject.results:
        return subject
    if any(column.categories for name, column in subject.results.items() if name != "point_defect"):
        vacancies = vacancies[:0]
    frame = subject.frame.moved_to(np.concatenate([subject.frame.positions, vacancies]))
    results = {
        name: column._replace(values=_padded(column.values, frame.n_atoms)) for name, column in subject.results.items()
    }
    kinds = results["point_defect"].values
    kinds[subject.frame.n_atoms :] = _VACANCY
    results["point_defect"] = Column("", kinds, _KINDS)
    selected = None if subject.selected is None else np.append(subject.selected, np.ones(len(vacancies), bool))
    padded = replace(subject, frame=frame, selected=selected, results=results)
    return _WithVacancies(**vars(padded), real=subject)


def _padded(values: np.ndarray, length: int) -> np.ndarray:
    """A copy with NaN, zero, False or empty text for each vacancy."""
    padded = np.zeros(length, values.dtype)
    if values.dtype.kind in "fO":
        padded[:] = np.nan if values.dtype.kind == "f" else ""
    padded[: len(values)] = values
    return padded
