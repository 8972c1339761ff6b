"""The command `voronoi`."""

from dataclasses import replace
from typing import Any

import click

from rlsanalysis.cli.arguments import RADII, common_arguments


@click.command()
@click.option("--radii", type=RADII, help="By element or type, as in Cu=1.28,Zr=1.6, for the radical tessellation.")
@click.option("--edge-threshold", type=float, default=0.0, help="Do not count shorter edges.")
@click.option("--area-threshold", type=float, default=0.0, help="Do not count smaller faces.")
@click.option("--relative-area-threshold", type=float, default=0.0, help="The same, as a share of a cell's surface.")
@click.option("--contract", is_flag=True, help="Contract the network and recognise the cells' shapes.")
@click.option("-x", "--x", "x", type=float, default=0.3, show_default=True, help="Edges below this always go.")
@click.option("-y", "--y", "y", type=float, default=0.5, show_default=True, help="Edges above this always stay.")
@common_arguments
def voronoi(radii: Any, contract: bool, x: float, y: float, **common: Any) -> None:
    """The Voronoi or radical tessellation, and its contraction."""
    from rlsanalysis.cli.stream import stream
    from rlsanalysis.methods.contraction import checked_contraction
    from rlsanalysis.methods.method import flattened
    from rlsanalysis.methods.tessellation import Tessellate

    method = Tessellate.checked(*(common.pop(f"{name}_threshold") for name in ("edge", "area", "relative_area")))
    contraction = checked_contraction(x, y, None)

    def shown(summary: dict[str, Any]) -> dict[str, Any]:
        plain = flattened({key: value for key, value in summary.items() if key not in ("counts", "fractions")})
        return plain | {name: f"{summary['fractions'][name]:.2%}" for name in ("fcc", "hcp", "bcc", "ico") if contract}

    stream(replace(method, radii=radii, contraction=contraction if contract else None), shown=shown, **common)
