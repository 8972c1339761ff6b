"""The commands `point-defects` and `strain`, whose reference is read before the frames are."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from rlsanalysis.cli.arguments import flags_for, input_flags, output_flags, take
from rlsanalysis.cli.stream import stream
from rlsanalysis.defects.reference import Reference
from rlsanalysis.io.arguments.reference import checked_frame_number, reference_of
from rlsanalysis.io.arguments.selection import SnapshotSelector
from rlsanalysis.io.opening.inputs import open_source
from rlsanalysis.io.snapshots.snapshot import Snapshot
from rlsanalysis.methods.point_defects import PointDefectSearch
from rlsanalysis.methods.reference import OnReference
from rlsanalysis.methods.strain import LocalStrain


@click.command(params=[*flags_for(PointDefectSearch.declared()), *input_flags(), *output_flags()])
def point_defects(**given: Any) -> None:
    stream(_method(PointDefectSearch, given), **given)


@click.command(params=[*flags_for(LocalStrain.declared()), *input_flags(), *output_flags()])
def strain(**given: Any) -> None:
    stream(_method(LocalStrain, given), **given)


def _method(method_class: type[OnReference], given: dict[str, Any]) -> OnReference:
    """Take a method's options out of those that its command was given, and make it."""
    options = take(given, method_class.declared())
    if options["reference"] is not None:
        options["reference"] = _reference(options["reference"], given)
    method = method_class(**options)
    method.protect_reference(given["outputs"])
    return method


def _reference(name: int | str, given: dict[str, Any]) -> Reference:
    """Read a frame of the trajectory or another file, with those of the command's options that apply to it."""
    described = (given["format"], given["pbc"], given["cell"], None, given["dimensions"])
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(contextlib.closing(open_source(given["files"], *described)))
        selector = SnapshotSelector(source.topology() if given["only"] else None)
        if not isinstance(name, int):
            source = stack.enter_context(contextlib.closing(open_source([name])))
        number = checked_frame_number(name, len(source)) if isinstance(name, int) else 0
        snapshot = _kept(source.read(number), given["only"], selector)
        reference = reference_of(snapshot, f"frame {number}" if isinstance(name, int) else Path(name).name)
        return replace(reference, paths=source.paths)


def _kept(snapshot: Snapshot, only: str | None, selector: SnapshotSelector) -> Snapshot:
    """The atoms that --only leaves. Those without ids are numbered first, as they are for the analysis."""
    if only is None:
        return snapshot
    kept = selector.mask(snapshot, only)
    if snapshot.ids is None:
        snapshot = replace(snapshot, ids=np.arange(1, len(kept) + 1))
    return snapshot.subset(kept)
