"""The commands for the order parameters."""

from typing import Any

import click

from rlsanalysis.cli.arguments import COUNT_K_OR_NONE, COUNT_OR_NONE, CUTOFF, INTEGERS, common_arguments
from rlsanalysis.cli.table import percentages

_NNN = click.option("--nnn", type=COUNT_OR_NONE, default="12", show_default=True, help="Nearest neighbours, or none.")
_LIMIT = click.option("--cutoff", type=CUTOFF, help="No neighbour is further: a length, auto or per-frame.")


def _stream(method: Any, **common: Any) -> None:
    from rlsanalysis.cli.stream import stream

    stream(method, **common)


@click.command()
@click.option("--cutoff", type=CUTOFF, default="auto", show_default=True, help="A length, auto or per-frame.")
@common_arguments
def cnp(cutoff: float | str, **common: Any) -> None:
    """The common neighbourhood parameter, as LAMMPS's cnp/atom."""
    from rlsanalysis.methods.scalars import Cnp

    _stream(Cnp.checked(cutoff), **common)


@click.command()
@click.option("--nnn", default="12", show_default=True, metavar="N", help="An even number of neighbours, fcc or bcc.")
@common_arguments
def centrosymmetry(nnn: str, **common: Any) -> None:
    """The centrosymmetry parameter, as LAMMPS's centro/atom."""
    from rlsanalysis.methods.scalars import Csp

    _stream(Csp.checked(int(nnn) if nnn.isdecimal() else nnn.lower()), **common)


@click.command()
@click.option("--cutoff", type=CUTOFF, default="adaptive", show_default=True, help="Or a length, auto or per-frame.")
@common_arguments
def cna(cutoff: float | str, **common: Any) -> None:
    """Common neighbour analysis, adaptive or with one cutoff."""
    from rlsanalysis.methods.scalars import Cna

    _stream(Cna.checked(cutoff), shown=percentages(["fcc", "hcp", "bcc", "ico"]), **common)


@click.command()
@click.option("--degrees", type=INTEGERS, default="4,6,8,10,12", show_default=True)
@_NNN
@_LIMIT
@click.option("--wl", is_flag=True, help="Add the third-order invariants W.")
@click.option("--wl-hat", is_flag=True, help="Add the normalised third-order invariants.")
@click.option("--components", type=int, metavar="L", help="Add the normalised components of this degree.")
@click.option("--average", is_flag=True, help="Average over each atom's neighbours (Lechner and Dellago).")
@click.option("--weighted", is_flag=True, help="Weight Voronoi neighbours by their faces (Mickel).")
@common_arguments
def steinhardt(degrees: list[int], nnn: Any, cutoff: Any, components: int | None, **common: Any) -> None:
    """Steinhardt's order parameters, as LAMMPS's orientorder/atom."""
    from rlsanalysis.methods.steinhardt import BondOrder

    flags = {name: common.pop(name) for name in ("wl", "wl_hat", "average", "weighted")}
    _stream(BondOrder.checked(degrees, nnn, cutoff, components, **flags), **common)


@click.command()
@click.option("-k", "--k", "k", type=int, default=6, show_default=True, help="The symmetry: 4 for a square lattice.")
@click.option("--nnn", type=COUNT_K_OR_NONE, default="k", show_default=True, help="Nearest neighbours, or none.")
@_LIMIT
@click.option("--weighted", is_flag=True, help="Weight Voronoi neighbours by the lengths of their sides.")
@common_arguments
def hexatic(k: int, nnn: Any, cutoff: Any, weighted: bool, **common: Any) -> None:
    """The hexatic order parameter in 2D, as LAMMPS's hexorder/atom."""
    from rlsanalysis.methods.hexatic import HexaticOrder

    _stream(HexaticOrder.checked(k, nnn, cutoff, weighted), **common)


@click.command("solid-clusters")
@click.option("--degree", type=int, default=6, show_default=True)
@click.option("--threshold", type=float, default=0.7, show_default=True, help="Above this, a bond is solid-like.")
@click.option("--min-bonds", type=int, default=7, show_default=True, help="Solid-like bonds that make an atom so.")
@_NNN
@_LIMIT
@common_arguments
def solid_clusters(degree: int, threshold: float, min_bonds: int, nnn: Any, cutoff: Any, **common: Any) -> None:
    """Solid-like atoms and their largest cluster (ten Wolde)."""
    from rlsanalysis.methods.solid import SolidBonds

    _stream(SolidBonds.checked(degree, threshold, min_bonds, nnn, cutoff), **common)


COMMANDS = (cnp, centrosymmetry, cna, steinhardt, hexatic, solid_clusters)
