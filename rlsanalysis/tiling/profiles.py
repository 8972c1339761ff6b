"""The profile of a tiled frame's labels along an axis, added up over its pieces."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from rlsanalysis.domains.legends import with_legend
from rlsanalysis.domains.profiles import ProfileData, count_in_slices
from rlsanalysis.domains.slicing import Axis, view_along
from rlsanalysis.io.snapshots.large import rows_of
from rlsanalysis.tiling.recipes import LabelRecipe
from rlsanalysis.tiling.run import TiledFrame
from rlsanalysis.tiling.tasks import Columns


def profile_in_pieces(
    frame: TiledFrame, recipe: LabelRecipe, per_atom: Columns, axis: Axis, n_bins: int
) -> ProfileData:
    """What `count_in_slices` gives for the whole frame. The recipe must have kept the coverages."""
    atoms, selected, *_ = frame.given
    views = (view_along(piece.frame(), axis) for _, _, piece in atoms.pieces())
    lows, highs = zip(*((view.low, view.high) for view in views), strict=True)
    legend = recipe.method.legend
    profiles = []
    for start, stop, piece in atoms.pieces():
        results = {name: rows_of(values, start, stop) for name, values in per_atom.items()}
        labelled: Any = SimpleNamespace(  # all of a `LabelledFrame` that a profile needs
            frame=piece.frame(),
            selected=None if selected is None else rows_of(selected, start, stop),
            legend=legend,
            labels=results["labels"],
            covered=recipe.covered(results),
        )
        profiles.append(count_in_slices(labelled, axis, n_bins, (min(lows), max(highs))))
    names = ("n_atoms", "n_covered", "n_centres")
    counts = {name: np.sum([getattr(each, name) for each in profiles], axis=0) for name in names}
    return with_legend(ProfileData(axis=axis, position=profiles[0].position, **counts), legend)
