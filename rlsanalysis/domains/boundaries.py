"""The boundaries of a frame as users get them: which grains touch, over what surface, and what that is called."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rlsanalysis.display import counted, html_table
from rlsanalysis.domains.cores import find_bridges, find_films
from rlsanalysis.domains.disorientation import degrees_of, disorientations
from rlsanalysis.domains.dividing_faces import Faces, Radii, dividing_faces
from rlsanalysis.domains.grains import GrainResult
from rlsanalysis.domains.grouping import members_by_group
from rlsanalysis.domains.kept import KeepsAtoms
from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.lattice_lengths import axial_ratios, crystal_spacing
from rlsanalysis.domains.rotations import BCC, HCP
from rlsanalysis.domains.special_boundaries import Character, Shape, cubic_character, hcp_character, low_angle
from rlsanalysis.domains.surfaces import Surfaces, measure_surfaces
from rlsanalysis.domains.symmetry import standard_settings, symmetries_for
from rlsanalysis.domains.territories import Territories, find_territories
from rlsanalysis.frame import Frame

# These lengths are in spacings, which is the cube root of the volume per atom. The holes of fcc have a radius of 0.8,
# and those of its boundaries up to 1.1. Open crystals such as silicon, which templates find, have wider ones.
_WIDEST_HOLE = 1.15
_WIDEST_HOLE_OF_TEMPLATE = 1.4
# Spheres of this radius end half a layer beyond the outermost atoms of a crystal, on average.
_SURFACE_RADIUS = 0.75
# The most by which two atoms that face each other across a boundary may be, together, from the crystals. A melt is
# wider. A template's label needs several whole shells, and so leaves a wider zone unlabelled.
_WIDEST_GAP = 5.0
_WIDEST_GAP_OF_TEMPLATE = 6.5
# A grain claims atoms up to this fraction of the widest gap away, so that a boundary need not be in the gap's middle.
_REACH_PER_GAP = 0.7
# Of all equivalent directions in a crystal, the one nearest this is given. That has u >= v >= w >= 0 in a cube, and
# lies within 30° of a in a hexagonal crystal.
_STANDARD_DIRECTION = np.array([5.0, 2.0, 1.0])


@dataclass(frozen=True, eq=False, repr=False)
class BoundaryResult(KeepsAtoms):
    """The grain boundaries of one configuration, as `grain_boundaries` returns them.

    Each table has a row for each pair of grains that touch, in order of their ids. The length of the result is the
    number of those pairs. Two grains that meet in several places, as in a periodic bicrystal, have one row.

    Attributes
    ----------
    pairs : (n_boundaries, 2) int32 ndarray
        The ids of the two grains, with the lower one first.
    names : (n_boundaries,) ndarray of str
        "low-angle", "Σ3", "Σ5", "Σ7", "Σ9", "Σ11", "{112} twin" in bcc, or "{10-12} twin", "{10-11} twin",
        "{11-22} twin" or "{11-21} twin" in hcp. A general boundary has "".
    misorientations : (n_boundaries,) ndarray
        The smallest angle between the two lattices, in degrees, or NaN if their structures differ.
    axes : (n_boundaries, 3) ndarray
        The axis of that rotation, as a unit vector in the crystal's Cartesian axes. In a cubic crystal, its components
        are positive and in falling order.
    areas : (n_boundaries,) ndarray
        The area of the smooth surface between the grains, in the square of the input's unit of length.
    normals : (n_boundaries, 3) ndarray
        The mean normal in the sample's axes, with its largest component positive.
    planes : (n_boundaries, 2, 3) ndarray
        That normal in the axes of each of the two crystals, in the form of `axes`.
    flatness : (n_boundaries,) ndarray
        The mean cosine between the local normals and the mean one: 1 for planes, and 1/2 for a sphere.
    sigmas : (n_boundaries,) ndarray of int
        The Σ of a named boundary of cubic crystals, 1 for any low-angle boundary, and otherwise 0.
    deviations : (n_boundaries,) ndarray
        The angle in degrees from the exact misorientation of the name, or NaN if there is no name.
    twin_fractions : (n_boundaries,) ndarray
        For Σ3 and the twins, the fraction of the area that lies in the twin plane. It is 1 for a coherent twin.
    ids : (n_atoms,) int32 ndarray
        For the atoms on either side of a boundary, its row plus 1, and otherwise 0. Of several, the first is given.
    grains : GrainResult
        The grains that `pairs` refers to.

    Examples
    --------
    Each of the five wedges of a decahedron is the twin of the next.

    >>> from ase.cluster import Decahedron
    >>> from rlsanalysis import grain_boundaries
    >>> found = grain_boundaries(Decahedron("Cu", 9, 1, 0))
    >>> found.names.tolist()
    ['Σ3', 'Σ3', 'Σ3', 'Σ3', 'Σ3']
    """

    pairs: np.ndarray
    names: np.ndarray
    misorientations: np.ndarray
    axes: np.ndarray
    areas: np.ndarray
    normals: np.ndarray
    planes: np.ndarray
    flatness: np.ndarray
    sigmas: np.ndarray
    deviations: np.ndarray
    twin_fractions: np.ndarray
    ids: np.ndarray
    grains: GrainResult

    def _keep(self, frame: Frame, selected: np.ndarray | None, columns: dict[str, np.ndarray]) -> None:
        super()._keep(frame, selected, columns)
        vars(self.grains)["_kept"] = self._kept

    def _tables(self) -> dict[str, np.ndarray]:
        return {name: values for name, values in vars(self).items() if name not in ("ids", "grains", "_kept")}

    def __len__(self) -> int:
        return len(self.areas)

    def __repr__(self) -> str:
        noun = "boundary" if len(self) == 1 else "boundaries"
        grains = counted(len(self.grains), "grain")
        return f"<{len(self)} {noun} among {grains}, with an area of {self.areas.sum():.5g}>"

    def _repr_html_(self) -> str:
        return html_table(repr(self)[1:-1], {"boundary": range(1, len(self) + 1), **boundary_columns(self._tables())})

    def to_dataframe(self) -> Any:
        """Put the boundaries into a table.

        Returns
        -------
        pandas.DataFrame
            One row per boundary, indexed by its id. The columns are ``grain_1``, ``grain_2``, ``name``,
            ``misorientation``, ``area``, the normal ``nx``, ``ny`` and ``nz``, ``flatness``, the axis ``u``, ``v`` and
            ``w``, ``sigma``, ``deviation`` and ``twin_fraction``.
        """
        from pandas import DataFrame, RangeIndex

        return DataFrame(boundary_columns(self._tables()), index=RangeIndex(1, len(self) + 1, name="boundary"))


def boundary_columns(tables: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The columns of a table of boundaries, from arrays with the names that they have in a `BoundaryResult`."""
    return {
        **dict(zip(("grain_1", "grain_2"), tables["pairs"].T, strict=True)),
        "name": tables["names"],
        "misorientation": tables["misorientations"],
        "area": tables["areas"],
        **dict(zip(("nx", "ny", "nz"), tables["normals"].T, strict=True)),
        "flatness": tables["flatness"],
        **dict(zip("uvw", tables["axes"].T, strict=True)),
        "sigma": tables["sigmas"],
        "deviation": tables["deviations"],
        "twin_fraction": tables["twin_fractions"],
    }


def find_boundaries(labelled: LabelledFrame, grains: GrainResult, is_wanted: np.ndarray) -> BoundaryResult:
    """Measure and name the boundaries between those of a frame's grains that are in the mask `is_wanted`."""
    surfaces = _surfaces(labelled, grains, is_wanted)
    rows = surfaces.pairs - 1
    rotations = _disorientations(grains, surfaces)
    angles = degrees_of(rotations)
    characters = _characters(labelled, grains, surfaces, angles)
    lengths = np.linalg.norm(rotations[:, :3], axis=1, keepdims=True)
    axes = np.divide(rotations[:, :3], lengths, out=np.full((len(rows), 3), np.nan), where=lengths > 0)
    return BoundaryResult(
        pairs=surfaces.pairs,
        names=np.array([character.name for character in characters], str),
        misorientations=angles,
        axes=_standard_directions(axes, rows[:, 0], grains),
        areas=surfaces.areas,
        normals=surfaces.normals,
        planes=np.stack([_planes(surfaces.normals, side, grains) for side in rows.T], axis=1),
        flatness=surfaces.flatness,
        sigmas=np.array([character.sigma for character in characters], int),
        deviations=np.array([character.deviation for character in characters], float),
        twin_fractions=np.array([character.twin_fraction for character in characters], float),
        ids=_ids_of_atoms(surfaces, len(grains.ids)),
        grains=grains,
    )


def _disorientations(grains: GrainResult, surfaces: Surfaces) -> np.ndarray:
    return disorientations(grains.orientations, grains.structures, surfaces.pairs - 1, symmetries_for(grains._legend))


def _surfaces(labelled: LabelledFrame, grains: GrainResult, is_wanted: np.ndarray) -> Surfaces:
    """The surfaces between the wanted grains, apart from those that are only the cores of boundaries."""
    if np.count_nonzero(is_wanted) < 2:
        no_faces = Faces(np.empty((0, 2), np.int64), np.empty((0, 3)))
        return measure_surfaces(no_faces, Territories(grains.ids, np.empty(0)), 0.0)
    spacing = crystal_spacing(labelled, grains.ids)
    is_template = labelled.recognised is not None
    is_film = np.zeros(len(grains), bool) if is_template else find_films(labelled, grains)
    ids = np.where(_of_atoms(is_film, grains.ids), 0, grains.ids)
    surfaces = _surfaces_between(labelled, ids, is_wanted, spacing)
    is_bridge = find_bridges(grains.sizes, surfaces, degrees_of(_disorientations(grains, surfaces)), spacing)
    if not is_bridge.any():
        return surfaces
    is_in_bridge = _of_atoms(is_bridge, ids)
    return _surfaces_between(labelled, np.where(is_in_bridge, 0, ids), is_wanted, spacing, is_in_bridge)


def _surfaces_between(
    labelled: LabelledFrame,
    ids: np.ndarray,
    is_wanted: np.ndarray,
    spacing: float,
    is_in_bridge: np.ndarray | None = None,
) -> Surfaces:
    """Extend the grains `ids` over the atoms between them, and measure where the wanted ones meet."""
    frame = labelled.analysed_frame
    is_template = labelled.recognised is not None
    gap = spacing * (_WIDEST_GAP_OF_TEMPLATE if is_template else _WIDEST_GAP)
    radii = Radii(spacing * (_WIDEST_HOLE_OF_TEMPLATE if is_template else _WIDEST_HOLE), spacing * _SURFACE_RADIUS)
    territories = find_territories(
        frame, ids, labelled.labels > 0, labelled.selected, _REACH_PER_GAP * gap, labelled.n_threads
    )
    territories.owners[~_of_atoms(is_wanted, territories.owners)] = 0
    if is_in_bridge is not None:
        territories.depths[is_in_bridge] = 0  # they are crystalline, so they must not pass for a melt
    return measure_surfaces(dividing_faces(frame, territories.owners, radii, labelled.n_threads), territories, gap)


def _of_atoms(is_chosen: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """From a mask of the grains, the mask of their atoms."""
    return np.append(False, is_chosen)[ids]


def _characters(
    labelled: LabelledFrame, grains: GrainResult, surfaces: Surfaces, angles: np.ndarray
) -> list[Character]:
    """The name of each boundary, with what goes with that. `angles` are the misorientations."""
    from scipy.spatial.transform import Rotation

    settings = standard_settings(labelled.legend)
    ratios = axial_ratios(labelled, grains.ids, len(grains)) if HCP in grains.structures else np.empty(0)
    faces_by_boundary = members_by_group(surfaces.face_rows, len(angles))
    characters = []
    for boundary, angle in enumerate(angles):
        rows = surfaces.pairs[boundary] - 1
        label = grains.structures[rows[0]]
        character = low_angle(angle)
        if character is None and np.isfinite(angle) and label in settings:
            setting = settings[label]
            right_handed = setting.axes * np.sign(np.linalg.det(setting.axes))
            orientations = Rotation.from_quat(grains.orientations[rows]) * Rotation.from_matrix(right_handed.T)
            faces = faces_by_boundary.of(boundary)
            shape = Shape(surfaces.normals[boundary], surfaces.face_normals[faces], surfaces.face_areas[faces])
            if setting.system == "cubic":
                character = cubic_character(orientations[0], orientations[1], shape, is_bcc=label == BCC)
            elif label == HCP:
                ratio = float(np.average(ratios[rows], weights=grains.sizes[rows]))
                character = hcp_character(orientations[0], orientations[1], shape, ratio)
        characters.append(character or Character())
    return characters


def _planes(normals: np.ndarray, rows: np.ndarray, grains: GrainResult) -> np.ndarray:
    """Each normal in the axes of a grain."""
    from scipy.spatial.transform import Rotation

    if len(rows) == 0:
        return normals
    return _standard_directions(Rotation.from_quat(grains.orientations[rows]).inv().apply(normals), rows, grains)


def _standard_directions(directions: np.ndarray, rows: np.ndarray, grains: GrainResult) -> np.ndarray:
    """For directions in the axes of some grains, the standard one among their equivalents and their opposites."""
    from scipy.spatial.transform import Rotation

    symmetries = symmetries_for(grains._legend)
    standard = np.empty_like(directions)
    for label in np.unique(grains.structures[rows]).tolist():
        is_chosen = grains.structures[rows] == label
        group = Rotation.from_quat(symmetries.rotations[symmetries.first[label] : symmetries.first[label + 1]])
        matrices = np.concatenate([group.as_matrix(), -group.as_matrix()])
        best = (directions[is_chosen] @ (_STANDARD_DIRECTION @ matrices).T).argmax(axis=1)
        standard[is_chosen] = np.einsum("nij,nj->ni", matrices[best], directions[is_chosen])
    return standard


def _ids_of_atoms(surfaces: Surfaces, n_atoms: int) -> np.ndarray:
    """The lowest id of the boundaries in which each atom has a face, or 0."""
    beyond_last = len(surfaces.areas) + 1
    ids = np.full(n_atoms, beyond_last, np.int32)
    np.minimum.at(ids, surfaces.face_atoms, surfaces.face_rows[:, None].astype(np.int32) + 1)
    ids[ids == beyond_last] = 0
    return ids
