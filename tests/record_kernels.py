"""Records the catalogue of kernels, from which `rlsanalysis compile` and a method's first use work.

Run this script after adding a kernel or changing the types of its arguments. It runs each command, and notes the
kernels that are called. It also lists every other signature that the cache holds for the present code, so a kernel
that no command reaches is found once its tests have run. A kernel of which neither knows keeps its old entries.
"""

import contextlib
import io
import json
import multiprocessing
import os
import pickle
import pkgutil
import re
import sys
import tempfile
from pathlib import Path

from ase.build import bulk, graphene
from numba.core.typing import Signature
from pytest import MonkeyPatch
from tiled import TINY, small_tiles

import rlsanalysis
from rlsanalysis.cli.commands import COMMANDS, commands, plan_of
from rlsanalysis.cli.main import main
from rlsanalysis.runtime import catalogue
from rlsanalysis.runtime.cache import KernelCache, intact_content
from rlsanalysis.runtime.catalogue import Entry
from rlsanalysis.runtime.messages import LOGGER
from rlsanalysis.runtime.numba_internals import cache_of
from rlsanalysis.tiling import budget

PACKAGE = Path(rlsanalysis.__file__).parent
CRYSTAL = str(PACKAGE / "data" / "al_crystal_1.0.dump.gz")
DEFECTIVE = str(PACKAGE / "data" / "fe_loop_0.9.dump.gz")
FAULTED = str(PACKAGE / "data" / "al_faults_0.9.dump.gz")
# The commands for which a hot crystal and no options would not be a typical run.
ARGUMENTS = {
    "demo": [],
    "dislocations": [DEFECTIVE],
    "grain-boundaries": [FAULTED],
    "hexatic": ["sheet.xyz", "--dimensions", "2"],
    "planar-faults": [FAULTED],
    "point-defects": [DEFECTIVE],
    "report": [FAULTED, "-o", "report.html"],
    "short-range-order": ["alloy.xyz"],
    "view": [CRYSTAL, "-o", "view.html"],
}
WITHOUT_PLAN = {"compile", "run", "structures"}


def kernels_in_source():
    """The names of all kernels."""
    names = set()
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
        for name in re.findall(r"^@kernel\ndef (\w+)", path.read_text(), re.MULTILINE):
            names.add(f"{module}:{name}")
    return names


def typical_runs():
    """The name of each plan, and the arguments of a run that shows it."""
    for name in sorted(COMMANDS.keys() - WITHOUT_PLAN):
        arguments = [name, *ARGUMENTS.get(name, [CRYSTAL])]
        flags = {flag.name: flag for flag in commands.commands[name].params}
        if "denoise" in flags:
            yield plan_of(name, {"denoise": True}), [*arguments, "--denoise"]
            arguments += flags["denoise"].secondary_opts
        yield plan_of(name, {}), arguments
    yield "rls with templates", ["classify", CRYSTAL, "--structures", "a15"]
    yield "rls in tiles", ["classify", CRYSTAL, "--denoise", "--memory", str(TINY), "-o", "labelled.dump"]


def allow_tiny_budget():
    """Make a command cut a small frame into tiles, for the rest of this process."""
    patch = MonkeyPatch()
    small_tiles(patch, 1500)
    patch.setattr(budget, "_STILL_TO_LOAD", 0)
    patch.setattr(budget, "resident", lambda: 0)


def entries_of_run(arguments):
    """The entries that a command loads, in order. This needs a process that has loaded none."""
    used = []
    load = KernelCache.load_overload

    def note_and_load(cache, types, context):
        used.append(Entry.of(cache._dispatcher, types))
        return load(cache, types, context)

    LOGGER.setLevel("ERROR")  # the trials behind the hints are no part of a typical run
    KernelCache.load_overload = note_and_load
    if "--memory" in arguments:
        allow_tiny_budget()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        graphene().repeat((8, 8, 1)).write("sheet.xyz")
        bulk("CuZn", "cesiumchloride", a=2.95).repeat(6).write("alloy.xyz")
        with contextlib.redirect_stdout(io.StringIO()):
            assert main(arguments) == 0, arguments
    return used


def recorded_plans():
    """The entries of each typical run."""
    runs = dict(typical_runs())
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        return dict(zip(runs, pool.map(entries_of_run, runs.values(), chunksize=1), strict=True))


def entries_in_cache(kernel):
    """An entry for each signature that a kernel's present code has been compiled for."""
    dispatcher = pkgutil.resolve_name(f"rlsanalysis.{kernel}")
    entries = set()
    for path in Path(cache_of(dispatcher).cache_path).glob(f"*.{dispatcher.py_func.__qualname__}.*.nbc"):
        with contextlib.suppress(Exception):  # it may be damaged, or from another version of Python or Numba
            parts = pickle.loads(intact_content(path))
            entries.update(Entry.of(dispatcher, part.args) for part in parts if isinstance(part, Signature))
    return entries


def write(entries, plans):
    """Write the catalogue, with a line for each entry and each plan."""
    entry_lines = ",\n".join(f'["{entry.kernel}", {entry.signature}]' for entry in entries)
    plan_lines = ",\n".join(f'"{name}": {json.dumps([*map(entries.index, plan)])}' for name, plan in plans.items())
    catalogue.FILE.write_text(f'{{"entries": [\n{entry_lines}\n], "plans": {{\n{plan_lines}\n}}}}\n')


def record():
    """Write the catalogue. Returns the kernels that it lacks."""
    old = catalogue.read().entries
    plans = recorded_plans()
    entries = {entry for plan in plans.values() for entry in plan}
    for kernel in kernels_in_source():
        known = entries_in_cache(kernel) or {entry for entry in old if entry.kernel == kernel}
        entries.update(entry for entry in known if entry.fits_the_code())
    write(sorted(entries), plans)
    print(f"{len(entries)} entries and {len(plans)} plans are in {catalogue.FILE}.")
    return kernels_in_source() - {entry.kernel for entry in entries}


if __name__ == "__main__":
    os.environ["RLSANALYSIS_COMPILE_NOTICE"] = "0"
    if unknown := record():
        sys.exit(f"Run the tests that call these kernels, and then this script again: {', '.join(sorted(unknown))}")
