"""The particles of an OVITO DataCollection."""

from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.io.snapshots.columns import PerAtom, collected
from rlsanalysis.io.snapshots.precision import in_original_precision
from rlsanalysis.io.snapshots.snapshot import Snapshot, as_bytes

_OWN_PROPERTIES = ("Position", "Particle Identifier", "Particle Type")
# The names under which the writers and MDAnalysis recognise some of OVITO's standard properties.
_USUAL_NAMES = {
    "Velocity": "velo",
    "Force": "forces",
    "Charge": "charge",
    "Color": "color",
    "Orientation": "orientation",
}


def snapshot_of_data(data: Any) -> Snapshot:
    """A copy of the particles, in OVITO's order. Numeric type ids become the types, and type names the species."""
    particles = data.particles
    if particles is None or particles.positions is None:
        raise InputError("This DataCollection has no particles. Give what pipeline.compute() returns for some atoms.")
    types, species = _types_and_names(particles.particle_types)
    timestep = data.attributes.get("Timestep")
    time = data.attributes.get("Time")
    snapshot = Snapshot(
        in_original_precision(np.array(particles.positions)),
        ids=None if particles.identifiers is None else np.array(particles.identifiers),
        types=types,
        species=species,
        timestep=int(timestep) if isinstance(timestep, Integral) else None,
        time=float(time) if isinstance(time, Real) else None,
    )
    if data.cell is None:
        return snapshot
    matrix = np.array(data.cell, dtype=float)  # its columns are the three vectors and the origin
    a, b, c = data.cell.pbc
    is_planar = data.cell.is2D
    return replace(
        snapshot,
        cell=matrix[:, :3].T.copy(),
        pbc=(a, b, c and not is_planar),
        origin=matrix[:, 3].copy(),
        dimensions=2 if is_planar else None,
    )


def columns_of_data(data: Any) -> PerAtom:
    """Copies of the other particle properties. Their names lose their spaces, as in the files that OVITO writes."""
    properties = [(name, values) for name, values in data.particles.items() if name not in _OWN_PROPERTIES]
    return collected((_USUAL_NAMES.get(name, name.replace(" ", "")), np.array(values)) for name, values in properties)


def _types_and_names(particle_types: Any) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Each particle's type id and, if any type has one, its name. A type without a name goes by its id."""
    if particle_types is None:
        return None, None
    distinct, index = np.unique(np.asarray(particle_types), return_inverse=True)
    ids = distinct.tolist()
    names = {kind.id: kind.name for kind in particle_types.types if kind.name}
    types = as_bytes(ids)[index]
    if not names:
        return types, None
    return types, as_bytes([names.get(number, str(number)) for number in ids])[index]
