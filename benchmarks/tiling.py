"""Time, memory and exactness of frames that are analysed in tiles. Linux only.

    python tiling.py dump        a text dump of 30 million atoms, denoised and written within --memory 1G
    python tiling.py billion     a memory map of a billion atoms, labelled within 8 GiB (needs 40 GB of disk)
    python tiling.py cluster     one frame on a LocalCluster, one of whose workers is killed
    python tiling.py equal       every method in tiles against the whole frame, on tilted, open and uneven samples
    python tiling.py costs       each method's memory per atom, against the estimate by which tiles are sized
    python tiling.py projection  the processor time of each step, and from that the time that 100 workers would take

With `--memory 1M`, `equal` runs each method within the minimum that its refusal names. With `--atoms 2e5`, `costs`
measures frames of the size of a small tile.
`--atoms` and `--memory` scale a run down. Samples and outputs go to a temporary folder, which is removed. To make the
sample of `dump` or `billion` beforehand, give `--sample FILE --only-sample`, and then only `--sample FILE`.
"""

import argparse
import collections
import contextlib
import filecmp
import functools
import io
import itertools
import json
import logging
import math
import os
import re
import resource
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import ase
import ase.build
import numpy as np
from common import THREADS, Targets, extra_memory, in_new_process, snapshot, tiled

import rlsanalysis
from rlsanalysis.cli.main import main as command
from rlsanalysis.io.writers.numbers import formatted_rows
from rlsanalysis.io.writers.outputs import Outputs
from rlsanalysis.tiling import budget, computing, council, inputs, machine, store, tasks
from rlsanalysis.tiling import run as tiling_run

MEGABYTE = 2**20
HOT = "al_crystal_1.0"
WARM = "al_crystal_0.7"
PROJECTED_STEPS = {
    "read": "Reading the text and sorting it by id | One thread of your process",
    "store": "Storing the atoms by place | Your process",
    "survey": "Surveying the neighbour distances | Workers",
    "method": "Denoising and labelling | Workers",
    "write": "Writing the labelled dump | Your process",
}


class Copies:
    """A snapshot that is repeated along its three axes, until there are at least so many atoms."""

    def __init__(self, name: str, n_atoms: int) -> None:
        self.unit = snapshot(name)
        self.unit.wrap()
        self.repeat = np.ones(3, int)
        while len(self.unit) * self.repeat.prod() < n_atoms:
            self.repeat[np.argmin(self.repeat * self.unit.cell.lengths())] += 1
        self.n_atoms = len(self.unit) * int(self.repeat.prod())
        self.cell = self.repeat[:, None] * self.unit.cell.array

    def rows(self) -> Iterator[np.ndarray]:
        """The positions, in one row of copies at a time."""
        a, b, c = self.unit.cell.array
        row = (np.arange(self.repeat[2])[:, None, None] * c + self.unit.positions).reshape(-1, 3)
        for i, j in itertools.product(range(self.repeat[0]), range(self.repeat[1])):
            yield row + (i * a + j * b)


def write_dump(copies: Copies, path: Path) -> None:
    """A text dump whose rows are not sorted by id, like that of a parallel run."""
    bounds = "".join(f"0 {side!r}\n" for side in copies.cell.diagonal().tolist())
    header = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{copies.n_atoms}\nITEM: BOX BOUNDS pp pp pp\n{bounds}"
    generator = np.random.default_rng(0)
    places_of_rows = generator.permutation(copies.repeat[0] * copies.repeat[1])
    with path.open("wb") as file:
        file.write(f"{header}ITEM: ATOMS id type x y z\n".encode())
        for place, positions in zip(places_of_rows, copies.rows(), strict=True):
            ids = 1 + place * len(positions) + generator.permutation(len(positions))
            file.writelines(formatted_rows([ids, np.ones(len(ids), int), *positions.astype(np.float32).T]))


def write_array(copies: Copies, path: Path) -> None:
    """A .npy file of float32 positions."""
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (copies.n_atoms, 3)}
        np.lib.format.write_array_header_1_0(file, header)
        for positions in copies.rows():
            file.write(positions.astype("<f4").data)


def sample_file(options: argparse.Namespace, name: str, write: Callable[[Copies, Path], None], copies: Copies) -> Path:
    """The file that `--sample` names, or a temporary one. It is written if it is not there."""
    path = options.sample or options.folder / name
    if not path.exists():
        unfinished = path.with_suffix(".part")
        write(copies, unfinished)
        unfinished.rename(path)
        os.sync()  # or the timed run would share the disk with this file
    if options.only_sample:
        sys.exit()
    return path


class Run(NamedTuple):
    """What a new process took."""

    seconds: float
    processor_seconds: float
    peak: int

    def show(self, title: str, n_atoms: int) -> None:
        print(
            f"  {title:<10}{self.seconds:7.1f} s, {self.seconds / n_atoms * 1e6:.3f} µs per atom "
            f"({self.processor_seconds / n_atoms * 1e6:.3f} of processor time), {self.peak / MEGABYTE:.0f} MiB",
            flush=True,
        )


def processor_seconds(who: int) -> float:
    usage = resource.getrusage(who)
    return usage.ru_utime + usage.ru_stime


def run_python(*arguments: object) -> Run:
    before = processor_seconds(resource.RUSAGE_CHILDREN)
    seconds, peak = in_new_process(*arguments)
    return Run(seconds, processor_seconds(resource.RUSAGE_CHILDREN) - before, peak)


def denoise(path: Path, output: Path, *flags: object) -> Run:
    return run_python("-m", "rlsanalysis", "classify", path, "--denoise", "--threads", THREADS, "-o", output, *flags)


def dump(options: argparse.Namespace, targets: Targets) -> None:
    """The command on a large text dump, whole and within a budget."""
    copies = Copies(HOT, options.atoms or 30_000_000)
    memory = options.memory or "1G"
    path = sample_file(options, "large.dump", write_dump, copies)
    outputs = (options.folder / "whole.dump", options.folder / "tiled.dump")
    write_dump(Copies(HOT, 600_000), options.folder / "small.dump")
    denoise(options.folder / "small.dump", outputs[0], "--memory", "300M")  # which compiles what is not compiled yet

    print(f"\nA text dump of {copies.n_atoms:,} atoms, denoised and written, {THREADS} threads")
    whole = denoise(path, outputs[0])
    whole.show("whole", copies.n_atoms)
    in_tiles = denoise(path, outputs[1], "--memory", memory)
    in_tiles.show(memory, copies.n_atoms)
    targets.check("peak memory over the budget", in_tiles.peak / budget.checked_memory(memory), at_most=1.1)
    targets.check("time over the untiled time", in_tiles.seconds / whole.seconds, at_most=2)
    targets.check("outputs that differ", not filecmp.cmp(*outputs, shallow=False), at_most=0)


def billion(options: argparse.Namespace, targets: Targets) -> None:
    """Labels of a memory map, against those of a million atoms in memory."""
    copies = Copies(WARM, options.atoms or 10**9)
    memory = options.memory or "8G"
    path = sample_file(options, "large.npy", write_array, copies)
    million = tiled(WARM, 1_000_000)
    rlsanalysis.classify(tiled(WARM, 4_200_000).positions.astype(np.float32), pbc=False, memory="600M")  # compiles

    def label_million() -> np.ndarray:
        """The seconds, and the processor's."""
        start = np.array([time.perf_counter(), time.process_time()])
        rlsanalysis.classify(million, n_threads=THREADS)
        return [time.perf_counter(), time.process_time()] - start

    print(f"\nA memory map of {copies.n_atoms:,} atoms, labelled, {THREADS} threads")
    of_million = [label_million() for _ in range(6)][1:]
    report = options.folder / "report.json"
    run = run_python(__file__, "label", "--sample", path, "--atoms", copies.n_atoms, "--memory", memory, "-o", report)
    found = json.loads(report.read_text())
    run._replace(seconds=found["seconds"], processor_seconds=found["processor_seconds"]).show(memory, copies.n_atoms)
    of_million += [label_million() for _ in range(5)]
    usual, processor = np.median(of_million, axis=0) / len(million)
    print(
        f"  {len(million):,} atoms in memory: {usual * 1e6:.3f} µs per atom ({processor * 1e6:.3f} of processor time)"
    )
    targets.check("peak memory over the budget", run.peak / budget.checked_memory(memory), at_most=1)
    targets.check("time per atom over that of a million", found["seconds"] / copies.n_atoms / usual, at_most=2)
    # The copies are rounded to float32, each in its own way, so a bond at the cutoff can differ between them.
    targets.check("fraction of labels unlike those of the repeated snapshot", found["unlike"], at_most=2e-3)


def label(options: argparse.Namespace, targets: Targets) -> None:
    """The part of `billion` that has a process to itself."""
    copies = Copies(WARM, options.atoms)
    positions = np.load(options.sample, mmap_mode="r")
    rlsanalysis.classify(copies.unit)
    start = time.perf_counter()
    processor_start = time.process_time()
    found = rlsanalysis.classify(positions, cell=copies.cell, memory=options.memory, n_threads=THREADS)
    report = {"seconds": time.perf_counter() - start, "processor_seconds": time.process_time() - processor_start}
    of_unit = rlsanalysis.classify(copies.unit, cutoff=found.cutoff).labels
    of_copies = found.labels.reshape(-1, len(of_unit))
    report["unlike"] = np.mean(of_copies[:: math.ceil(len(of_copies) / 1000)] != of_unit)
    options.output.write_text(json.dumps(report))


def kill_a_busy_worker(client: Any, killed: list[int], is_finished: threading.Event) -> None:
    """Wait until a worker has finished one tile of the results and is busy with another, and kill its process."""
    processes = client.run(os.getpid)
    while not killed and not is_finished.wait(0.02):
        busy = [address for address, tasks in client.processing().items() if tasks]
        if busy and client.run_on_scheduler(_has_finished_a_long_task):
            killed.append(processes[busy[0]])
            os.kill(killed[0], signal.SIGKILL)


def _has_finished_a_long_task(dask_scheduler: Any) -> bool:
    return sum(group.duration for group in dask_scheduler.task_groups.values()) > 1


def cluster(options: argparse.Namespace, targets: Targets) -> None:
    """The command on one frame, alone and on a cluster that loses a worker."""
    from distributed import Client, LocalCluster

    copies = Copies(HOT, options.atoms or 4_000_000)
    path = sample_file(options, "large.dump", write_dump, copies)
    outputs = (options.folder / "serial.dump", options.folder / "spread.dump")
    print(f"\nA text dump of {copies.n_atoms:,} atoms, denoised and written, on 2 workers")
    denoise(path, outputs[0]).show("serial", copies.n_atoms)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    killed: list[int] = []
    is_finished = threading.Event()
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as workers, Client(workers) as client:
        killer = threading.Thread(target=kill_a_busy_worker, args=(client, killed, is_finished))
        killer.start()
        try:
            flags = ("--scheduler", workers.scheduler_address, "--memory", options.memory or "500M")
            run = run_python("-m", "rlsanalysis", "classify", path, "--denoise", "-o", outputs[1], *flags)
        finally:
            is_finished.set()
            killer.join()
    print(f"  {'cluster':<10}{run.seconds:7.1f} s, with {run.peak / MEGABYTE:.0f} MiB in the client")
    targets.check("workers killed", len(killed), at_least=1)
    targets.check("outputs that differ", not filecmp.cmp(*outputs, shallow=False), at_most=0)


class Stopwatch:
    """Adds up the processor time that the whole process spends in some functions."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self.seconds: collections.Counter[str] = collections.Counter()
        self._stack = stack

    def watch(self, step: str, owner: Any, name: str) -> None:
        function = getattr(owner, name)

        def timed(*arguments: Any, **options: Any) -> Any:
            start = time.process_time()
            result = function(*arguments, **options)
            self.seconds[step] += time.process_time() - start
            return result

        self._stack.enter_context(mock.patch.object(owner, name, timed))


def time_of_each_step(path: Path, output: Path, memory: str, n_atoms: int) -> tuple[dict[str, float], float]:
    """The processor's seconds per atom for each step of the command, and the halo. The method's are without halos."""
    halos = []
    n_analysed = 0
    run_tile = tasks.Work.on

    def counted(work: tasks.Work, tile: tasks.Tile) -> Any:
        nonlocal n_analysed
        outcome = run_tile(work, tile)
        if isinstance(outcome, tasks.Results):
            halos.append(tile.halo)
            n_analysed += store.fetch(tile.store, tile.box, tile.halo, capacity=0)
        return outcome

    with contextlib.ExitStack() as stack:
        stopwatch = Stopwatch(stack)
        stopwatch.watch("read", inputs, "of_file")
        stopwatch.watch("store", tiling_run, "stored")
        stopwatch.watch("survey", council.Chair, "convene")
        stopwatch.watch("method", computing.Computation, "results")
        stopwatch.watch("write", Outputs, "write")
        stack.enter_context(mock.patch.object(tasks.Work, "on", counted))
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        code = command(["classify", str(path), "--denoise", "--threads", "1", "--memory", memory, "-o", str(output)])
    assert code == 0
    per_atom = {step: seconds / n_atoms for step, seconds in stopwatch.seconds.items()}
    return per_atom | {"method": stopwatch.seconds["method"] / n_analysed}, min(halos)


def projection(options: argparse.Namespace, targets: Targets) -> None:
    """Print the table of docs/cluster.md, which is for a billion atoms and eight cores for the command itself."""
    copies = Copies(HOT, options.atoms or 5_000_000)
    path = sample_file(options, "large.dump", write_dump, copies)
    output = options.folder / "tiled.dump"
    small = Copies(HOT, 800_000)
    write_dump(small, options.folder / "small.dump")
    little = str(machine.resident() + 200 * MEGABYTE)
    time_of_each_step(options.folder / "small.dump", output, little, small.n_atoms)  # which compiles
    per_atom, halo = time_of_each_step(path, output, options.memory or "1G", copies.n_atoms)

    n_atoms = 10**9
    n_cores = 8
    n_tiles = 200
    side = (n_atoms / n_tiles * copies.unit.get_volume() / len(copies.unit)) ** (1 / 3)
    halo_factor = (1 + 2 * halo / side) ** 3

    def seconds_with(n_workers: int) -> dict[str, float]:
        speedup = {
            "read": 1,
            "store": n_cores,
            "survey": n_workers,
            "method": n_workers / halo_factor,
            "write": n_cores,
        }
        return {step: n_atoms * per_atom[step] / speedup[step] for step in speedup}

    print(f"\nMeasured on {copies.n_atoms:,} atoms")
    print(f"{n_tiles} tiles have L = {side:.0f} Å, d = {halo:.0f} Å and h = {halo_factor:.1f}\n")
    print("| step | where | µs per atom | projected time |\n|---|---|--:|--:|")
    for step, seconds in seconds_with(100).items():
        print(f"| {PROJECTED_STEPS[step]} | {1e6 * per_atom[step]:.2f} | {seconds:.0f} s |")
    for title, n_workers in (
        ("In all", 100),
        ("The same with ten workers", 10),
        ("With the eight cores alone", n_cores),
    ):
        print(f"| {title} | | | {sum(seconds_with(n_workers).values()) / 60:.0f} min |")


def tilted_sample(n_atoms: int) -> ase.Atoms:
    """Hot aluminium with faults and a molten band, in a skewed and rotated cell. No two atoms are alike."""
    generator = np.random.default_rng(1)
    atoms = tiled("al_faults_0.9", n_atoms)
    a, b, c = atoms.cell.array
    unit = snapshot("al_faults_0.9").cell.array
    atoms.set_cell([a, b + unit[0], c - unit[0] + unit[1]])
    is_molten = abs(atoms.get_scaled_positions()[:, 0] - 0.4) < 0.06
    atoms.positions += generator.normal(size=(len(atoms), 3)) * np.where(is_molten, 0.45, 0.03)[:, None]
    atoms.rotate(31, (1, 2, 3), rotate_cell=True)
    return atoms[generator.permutation(len(atoms))]


def open_sample(n_atoms: int) -> ase.Atoms:
    """A free ball of iron at its melting point, with a void."""
    atoms = tiled("fe_crystal_1.0", 2 * n_atoms)
    atoms.rattle(0.03, seed=2)
    radius = atoms.cell.lengths().min() / 2
    distances = np.linalg.norm(atoms.positions - atoms.positions.mean(axis=0), axis=1)
    ball = atoms[(distances < radius) & (distances > 0.1 * radius)]
    ball.pbc = False
    return ball


def uneven_sample(n_atoms: int) -> ase.Atoms:
    """Blocks of hot magnesium and of liquid aluminium in the corners of a large box, with a vapour between them."""
    generator = np.random.default_rng(3)
    crystal = tiled("mg_crystal_1.0", 3 * n_atoms // 4)
    liquid = tiled("al_liquid_1.0", n_atoms // 4)
    sides = 3 * crystal.cell.lengths()
    vapour = sides * generator.random((n_atoms // 200, 3))
    positions = np.vstack([crystal.positions, liquid.positions + sides / 2, vapour])
    return ase.Atoms(positions=positions + generator.normal(0, 0.03, positions.shape), cell=sides, pbc=True)


SAMPLES = {"uneven": uneven_sample, "open": open_sample, "tilted": tilted_sample}


class Case(NamedTuple):
    """A public function with some options."""

    function: Callable[..., Any]
    options: dict[str, Any]
    per_atom: Callable[[Any], np.ndarray] = np.asarray
    """The results that are compared."""
    memory: str = "48M"
    """A budget with which half a million atoms make several tiles."""

    def __call__(self, atoms: ase.Atoms, **more: Any) -> Any:
        return self.function(atoms, n_threads=THREADS, **self.options, **more)

    def within(self, memory: str, atoms: ase.Atoms) -> tuple[Any, list[str]]:
        """The result within a budget or else within the minimum that the error names, and the budgets tried."""
        try:
            return self(atoms, memory=memory), [memory]
        except rlsanalysis.InputError as error:
            minimum = re.search(r"The minimum is (\w+):", str(error))
            if minimum is None:
                raise
        found, budgets = self.within(minimum[1], atoms)
        return found, [memory, *budgets]


def _labels(found: Any) -> np.ndarray:
    return np.column_stack([found.labels, found.coordination])


def _cells(found: Any) -> np.ndarray:
    return np.column_stack([found.volumes, found.n_faces])


def _bond_order(found: Any) -> np.ndarray:
    return found.to_array()


def _run_of_one_frame(atoms: ase.Atoms, **options: Any) -> np.ndarray:
    """The labels as the class and the command find them, which need no denoised positions."""
    return rlsanalysis.RLS(rlsanalysis.load(atoms), **options).run().results.labels[0]


ALUMINIUM = rlsanalysis.Template(ase.build.bulk("Al"), name="aluminium")
CASES = {
    "labels": Case(rlsanalysis.classify, {}, _labels),
    "adaptive": Case(rlsanalysis.classify, {"cutoff": "adaptive"}, _labels, "80M"),
    "denoised": Case(rlsanalysis.classify, {"denoise": True}, _labels, "180M"),
    "denoised-run": Case(_run_of_one_frame, {"denoise": True}, memory="180M"),
    "templates": Case(rlsanalysis.classify, {"structures": [ALUMINIUM, "hcp", "bcc"]}, _labels, "420M"),
    "cna": Case(rlsanalysis.cna, {}),
    "cnp": Case(rlsanalysis.cnp, {}),
    "centrosymmetry": Case(rlsanalysis.centrosymmetry, {}),
    "steinhardt": Case(rlsanalysis.steinhardt, {"degrees": (4, 6)}, _bond_order),
    "averaged": Case(rlsanalysis.steinhardt, {"degrees": 6, "average": True}, _bond_order, "100M"),
    "voronoi": Case(rlsanalysis.tessellate, {}, _cells, "140M"),
}


class TileCounter(logging.Handler):
    """Notes the number of tiles in the latest pass, and how many atoms were disputed at their seams."""

    n_tiles = 0
    n_disputed = 0

    def emit(self, record: logging.LogRecord) -> None:
        if match := re.match(r"(\d+) tiles", record.getMessage()):
            self.n_tiles = int(match[1])
        if match := re.match(r"(\d+) disputed atoms", record.getMessage()):
            self.n_disputed += int(match[1])


def equal(options: argparse.Namespace, targets: Targets) -> None:
    """Count the atoms whose results differ, in any bit, between the tiles and the whole frame."""
    logger = logging.getLogger("rlsanalysis")
    logger.setLevel(logging.DEBUG)
    warnings.simplefilter("ignore", rlsanalysis.InputWarning)
    n_compared = 0
    n_different = 0
    n_refused_minima = 0
    fewest_tiles = math.inf
    small = uneven_sample(10_000)
    for make in map(SAMPLES.__getitem__, options.samples or SAMPLES):
        atoms = make(options.atoms or 500_000)
        print(f"\n{make.__doc__} {len(atoms):,} atoms")
        for name in options.methods or CASES:
            case = CASES[name]
            case(small)  # which loads its kernels
            counter = TileCounter()
            logger.handlers = [counter]
            start = time.process_time()
            whole = case.per_atom(case(atoms))
            middle = time.process_time()
            found, budgets = case.within(options.memory or case.memory, atoms)
            in_tiles = case.per_atom(found)
            n_refused_minima += len(budgets) > 2
            ratio = (time.process_time() - middle) / (middle - start)
            differs = (whole != in_tiles) & ~(np.isnan(whole) & np.isnan(in_tiles))
            n_atoms = np.count_nonzero(differs.reshape(len(atoms), -1).any(axis=1))
            print(
                f"  {name:<16}{n_atoms:3} atoms differ; {counter.n_tiles:3} tiles, {counter.n_disputed} disputed, "
                f"{ratio:.1f} times the processor time, within {' then '.join(budgets)}",
                flush=True,
            )
            n_compared += len(atoms)
            n_different += n_atoms
            fewest_tiles = min(fewest_tiles, counter.n_tiles)
    print(f"\n{n_compared:,} results were compared")
    targets.check("tiles in the run that had fewest", fewest_tiles, at_least=2)
    targets.check("runs in which the named minimum was refused", n_refused_minima, at_most=0)
    targets.check("differences in a million", 1e6 * n_different / n_compared, at_most=1)


ON_WHOLE_FRAME = {
    "grains": rlsanalysis.grains,
    "grain_boundaries": rlsanalysis.grain_boundaries,
    "planar_faults": rlsanalysis.planar_faults,
    "dislocations": rlsanalysis.dislocations,
    "point_defects": rlsanalysis.point_defects,
    "strain": rlsanalysis.strain,
    "solid_clusters": rlsanalysis.solid_clusters,
}


def costs(options: argparse.Namespace, targets: Targets) -> None:
    """The memory that each function takes on a whole frame, against the estimate that decides whether it fits."""
    warnings.simplefilter("ignore", rlsanalysis.InputWarning)
    atoms = tilted_sample(options.atoms or 1_000_000)
    small = tilted_sample(20_000)
    cases = CASES | {name: Case(function, {}) for name, function in ON_WHOLE_FRAME.items()}
    del cases["denoised-run"]
    print(f"\nBytes per atom, with the positions, on {len(atoms):,} atoms")
    for name in options.methods or cases:
        with mock.patch.object(budget, "cost_of", wraps=budget.cost_of) as cost_of:
            cases[name](small)
        estimate = budget.cost_of(*cost_of.call_args_list[0].args).per_atom
        # This includes a copy of the positions.
        used = extra_memory(functools.partial(cases[name], atoms)) / len(atoms)
        targets.check(f"{name}, {used:.0f} over the estimate of {estimate}", used / estimate, at_least=0.4, at_most=1.1)


def main() -> None:
    benchmarks = {run.__name__: run for run in (dump, billion, cluster, equal, costs, projection, label)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--atoms", type=lambda text: int(float(text)), help="the least number of atoms, such as 3e6")
    parser.add_argument("--memory", help="the budget")
    parser.add_argument("--methods", nargs="+", choices=[*CASES, *ON_WHOLE_FRAME], help="for equal and costs")
    parser.add_argument("--samples", nargs="+", choices=SAMPLES, help="for equal")
    parser.add_argument("--sample", type=Path, help="a file for the sample, which is kept")
    parser.add_argument("--only-sample", action="store_true", help="stop once the sample is written")
    parser.add_argument("-o", "--output", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    targets = Targets()
    with tempfile.TemporaryDirectory(prefix="tiling-") as folder:
        options.folder = Path(folder)
        benchmarks[options.benchmark](options, targets)
    targets.exit()


if __name__ == "__main__":
    main()
