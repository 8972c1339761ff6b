"""Microstructure for one configuration. Each function labels the atoms first, with the options of `classify`."""

from typing import Any

import numpy as np

from rlsanalysis.domains.labelled import LabelledFrame
from rlsanalysis.domains.slicing import check_profile_axis
from rlsanalysis.frame import PbcOption
from rlsanalysis.io.arguments.configuration import configuration
from rlsanalysis.methods.distributions import DirectionData, Directions, ProfileData, Profiling, Section, Sectioning
from rlsanalysis.methods.microstructure import FaultPlane, FaultSearch, GrainResult, GrainSearch, on_lattices
from rlsanalysis.methods.options import Cutoff, checked_integer
from rlsanalysis.methods.rls import DEFAULT_STRUCTURES, OnLabels, Rls, StructuresOption, label_frame
from rlsanalysis.runtime.threads import thread_count


def _labelled(
    method: OnLabels, atoms: Any, select: Any, pbc: PbcOption, dimensions: int | None, n_threads: int | None
) -> LabelledFrame:
    threads = thread_count(n_threads)
    frame, selected = configuration(atoms, select, pbc, dimensions)
    return label_frame(frame, selected, method.labelling, threads)


def grains(
    atoms: Any,
    *,
    max_misorientation: float = 4.0,
    min_size: int = 20,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> GrainResult:
    """Connected fcc, hcp and bcc domains of one orientation, across periodic boundaries.

    Neighbouring sets of atoms are one grain if their mean orientations are within `max_misorientation` degrees.
    A grain needs `min_size` crystalline atoms, and takes in their neighbours. A stacking fault belongs to the
    grain around it, and a twin is a grain of its own. A frame with no crystal has no grains.

    Examples
    --------
    >>> from ase.build import bulk
    >>> grains(bulk("Cu") * 4).sizes.tolist()
    [64]
    """
    method = GrainSearch.checked(on_lattices(cutoff, denoise), max_misorientation, min_size)
    labelled = _labelled(method, atoms, select, pbc, dimensions, n_threads)
    return method.compute(labelled)


def planar_faults(
    atoms: Any,
    *,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> np.ndarray:
    """Each atom's `PlanarFault`: whether an hcp atom is in a stacking fault, a twin plane or bulk hcp."""
    method = FaultSearch(on_lattices(cutoff, denoise))
    labelled = _labelled(method, atoms, select, pbc, dimensions, n_threads)
    return method.compute(labelled).kinds


def fault_planes(
    atoms: Any,
    *,
    min_size: int = 10,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> list[FaultPlane]:
    """Stacking faults and twin planes of at least `min_size` atoms, largest first: (`kind`, `atoms`, `normal`)."""
    method = FaultSearch(on_lattices(cutoff, denoise), checked_integer("min_size", min_size, 1, 2**31))
    labelled = _labelled(method, atoms, select, pbc, dimensions, n_threads)
    return method.compute(labelled).planes


def profile(
    atoms: Any,
    *,
    axis: Any = "z",
    n_bins: int = 50,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    structures: StructuresOption = DEFAULT_STRUCTURES,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> ProfileData:
    """Each structure's coverage and fraction in slices along an axis.

    `axis` is "x", "y" or "z", a vector, or "a", "b" or "c" for slices parallel to the faces of the cell. The
    slices span the cell along a periodic direction, and the atoms along any other. A two-dimensional system needs an
    axis in its plane.
    """
    method = Profiling.checked(Rls.checked(cutoff, structures, denoise), axis, n_bins)
    labelled = _labelled(method, atoms, select, pbc, dimensions, n_threads)
    check_profile_axis(method.axis, labelled.frame.dimensions)
    return method.compute(labelled)


def cross_section(
    atoms: Any,
    *,
    axis: Any = "z",
    center: float | None = None,
    thickness: float | None = None,
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    structures: StructuresOption = DEFAULT_STRUCTURES,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> Section:
    """The atoms in a slice across an axis, with their labels and orientations. The slice may be empty.

    `axis` is as for `profile`, or a plane such as "xz". By default the slice lies in the middle, and is about one
    neighbour distance thick.
    """
    method = Sectioning.checked(Rls.checked(cutoff, structures, denoise), axis, center, thickness)
    labelled = _labelled(method, atoms, select, pbc, dimensions, n_threads)
    return method.compute(labelled)


def bond_directions(
    atoms: Any,
    *,
    n_bins: tuple[int, int] = (45, 91),
    cutoff: Cutoff = "auto",
    denoise: bool = False,
    structures: StructuresOption = DEFAULT_STRUCTURES,
    select: Any = None,
    pbc: PbcOption = None,
    dimensions: int | None = None,
    n_threads: int | None = None,
) -> DirectionData:
    """The angular distribution of the directions to relevant neighbours, for all atoms and for each structure.

    `n_bins` is for θ and φ. The odd defaults keep the cube's directions off the edges of the bins.
    """
    method = Directions.checked(Rls.checked(cutoff, structures, denoise), n_bins)
    labelled = _labelled(method, atoms, select, pbc, dimensions, n_threads)
    return method.compute(labelled)
