"""The subject of one configuration: of what a function has returned, or of bare atoms."""

from dataclasses import replace
from typing import Any

import numpy as np

from rlsanalysis.domains.boundaries import BoundaryResult
from rlsanalysis.domains.grains import GrainResult
from rlsanalysis.io.arguments.configuration import Given
from rlsanalysis.io.arguments.scalars import scalars_of
from rlsanalysis.methods.classification import Classification
from rlsanalysis.methods.dislocations import DislocationResult
from rlsanalysis.scene.coloring import Column
from rlsanalysis.scene.defect_subjects import subject_of_defects
from rlsanalysis.scene.dislocations import regions_of
from rlsanalysis.scene.subjects import Subject, structure_column


def subject_of(found: Any) -> Subject:
    """The one configuration of a result or of bare atoms."""
    if isinstance(found, DislocationResult):
        subject = Subject.of_kept(found._kept, {"cores": Column("cores", found.cores)})
        return replace(subject, lines=found._tables(), regions=regions_of(vars(found), subject.frame.n_atoms))
    if isinstance(found, Classification):
        return Subject.of_kept(found._kept, _columns_of_labels(found))
    if isinstance(found, GrainResult):
        return Subject.of_kept(found._kept, _columns_of_grains(found))
    if isinstance(found, BoundaryResult):
        boundaries = Column("grain_boundary", found.ids, are_ids=True)
        return Subject.of_kept(found._kept, _columns_of_grains(found.grains) | {"grain_boundary": boundaries})
    return subject_of_defects(found) or _subject_of_atoms(found)


def _columns_of_labels(found: Classification) -> dict[str, Column]:
    columns = {
        "structure": structure_column(found.labels, found._labelled.legend),
        "coordination": Column("coordination", found.coordination),
    }
    if found._labelled.recognised is not None:
        columns |= {"sites": Column("site", found.sites), "misfit": Column("misfit", found.misfit)}
    return columns


def _columns_of_grains(found: GrainResult) -> dict[str, Column]:
    return {
        "structure": structure_column(found._labels, found._legend),
        "grain": Column("grain", found.ids, are_ids=True),
    }


def _subject_of_atoms(atoms: Any) -> Subject:
    refusal = TypeError(
        "A picture needs the result of classify, grains, grain_boundaries, dislocations, point_defects or strain, a "
        f"trajectory analysis, or atoms, not {type(atoms).__name__}. For any other result, pass the atoms and "
        "color=values. For bare positions, pass classify(positions, cell=...) or load(positions, cell=...)."
    )
    if isinstance(atoms, np.ndarray | list | tuple):
        raise refusal
    try:
        given = Given(atoms, None, None, None)
    except TypeError:
        raise refusal from None
    frame, _ = given.configuration(None, None)
    return Subject(frame, inputs=scalars_of(atoms, given))
