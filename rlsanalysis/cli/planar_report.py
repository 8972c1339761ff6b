"""The part of the HTML report that describes one frame of a two-dimensional system."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rlsanalysis.domains.slicing import view_along
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.methods.hexatic import HexaticOrder
from rlsanalysis.methods.voronoi import Tessellate
from rlsanalysis.record import mean_of
from rlsanalysis.runtime.messages import collected, replay, warn_caller

# Those of the honeycomb, the square and the triangular lattice.
_SYMMETRIES = (3, 4, 6)
# In points squared, the part of each map that its atoms' markers cover together.
_MARKED_AREA = 40_000
_LARGEST_MARKER = 200


class PlanarDetail:
    """Bond-orientational order and Voronoi polygons, which take the place of grains and faults."""

    def __init__(self, frame: Frame, selected: np.ndarray | None, n_threads: int) -> None:
        chosen = slice(None) if selected is None else selected
        self._points = view_along(frame, "z").across[chosen]
        self._psi = {}
        with collected() as messages:
            for k in _SYMMETRIES:
                method = HexaticOrder(k=k)
                self._psi[k] = method.compute(frame, selected, n_threads)[chosen]
        # Every symmetry is tried, so the hint that k neighbours cut a shell would be out of place.
        replay(message for message in messages if message.topic is None)
        self._frame = frame
        self._selected = selected
        self._n_threads = n_threads

    def order_table(self) -> list[dict[str, Any]]:
        """The local and the global order for each symmetry."""
        rows = []
        for k, psi in self._psi.items():
            local = mean_of(np.abs(psi), None)
            overall = abs(psi.sum()) / max(1, len(psi))
            rows.append({"k": k, "mean |ψ|": f"{local:.3f}", "|mean ψ|": f"{overall:.3f}"})
        return rows

    def sides_table(self) -> list[dict[str, Any]]:
        """The closed cells by their number of sides."""
        try:
            cells = Tessellate().compute(self._frame, self._selected, self._n_threads)
        except InputError as error:  # atoms that coincide, which need not cost the user the rest of the report
            warn_caller(f"The report has no Voronoi cells. {error}")
            return []
        closed = cells.areas > 0
        rows = []
        for n_sides in np.unique(cells.n_sides[closed]).tolist():
            areas = cells.areas[closed & (cells.n_sides == n_sides)]
            rows.append({"sides": n_sides, "atoms": len(areas), "mean area": f"{areas.mean():.5g}"})
        return rows

    def draw_maps(self, figure: Figure) -> None:
        """The magnitude and the phase of ψ_k, for the symmetry that fits best."""
        k = max(_SYMMETRIES, key=lambda symmetry: np.abs(self._psi[symmetry]).sum())
        psi = self._psi[k]
        size = min(_LARGEST_MARKER, _MARKED_AREA / max(1, len(psi)))
        x, y = self._points.T
        left, right = figure.subplots(1, 2)
        magnitudes = left.scatter(x, y, s=size, c=np.abs(psi), cmap="viridis", vmin=0, vmax=1, linewidths=0)
        figure.colorbar(magnitudes, ax=left, label=f"$|\\psi_{k}|$")
        angles = np.degrees(np.angle(psi)) / k
        phases = right.scatter(x, y, s=size, c=angles, cmap="hsv", vmin=-180 / k, vmax=180 / k, linewidths=0)
        figure.colorbar(phases, ax=right, label="Orientation (degrees)")
        for ax in (left, right):
            ax.set(xlabel="x", ylabel="y", aspect="equal")
