"""Check `dislocations` against samples with known answers, or race it against OVITO's DXA.

    python benchmarks/dislocations.py accuracy                # all samples, and the hot snapshots
    python benchmarks/dislocations.py accuracy "cu_*" fe_edge # by name or pattern
    python benchmarks/dislocations.py speed                   # time and memory

dislocation_samples.py and dislocation_networks.py make the samples.
"""

import argparse
import fnmatch
import json
import warnings
from collections import Counter
from functools import partial
from typing import Any

import ase
import numpy as np
from common import SNAPSHOTS, THREADS, Targets, extra_memory, race, show, snapshot, timed
from dislocation_peer import modifier_for
from dislocation_samples import FOLDER, read, swept_volume
from ovito.io.ase import ase_to_ovito

import rlsanalysis

LENGTH_TOLERANCE = 0.10
NETWORK_TOLERANCE = 0.15
# A main family has at least this fraction of the length that DXA finds. "other" is not a family.
MAIN_FRACTION = 0.10
# Burgers vectors in sample coordinates are compared to within this fraction of their length, which allows for elastic
# strain and rotation. Two different vectors of a lattice differ by far more.
VECTOR_TOLERANCE = 0.2
SNAPSHOT_STRUCTURES = {"al": "fcc", "fe": "bcc", "mg": "hcp", "si": "cubic_diamond"}
# The sample, its repeats, and the least factor by which DXA must be slower.
RACES = {
    "A crystal with few defects": ("fe_111_loop_0.1", (3, 3, 4), 6),
    "A fine polycrystal": ("cu_polycrystal_0.6", (3, 1, 1), 3),
}
MOST_BYTES_PER_ATOM = 500


def description_of(name: str) -> dict[str, Any]:
    return json.loads((FOLDER / f"{name}.json").read_text())


def mismatch(vector: np.ndarray, reference: np.ndarray) -> float:
    """The distance between two vectors, whichever sign the first has, since that is a convention."""
    return min(np.linalg.norm(vector - reference), np.linalg.norm(vector + reference))


def n_unmatched(vectors: list[np.ndarray], references: list[np.ndarray]) -> int:
    """The number of Burgers vectors, on either side, that have no partner on the other."""
    left = list(vectors)
    n_missing = 0
    for reference in references:
        errors = [mismatch(vector, reference) / np.linalg.norm(reference) for vector in left]
        if min(errors, default=np.inf) < VECTOR_TOLERANCE:
            del left[np.argmin(errors)]
        else:
            n_missing += 1
    return n_missing + len(left)


def n_unbalanced(found: Any) -> int:
    """The number of junctions at which the Burgers vectors that leave differ from those that arrive."""
    count = 0
    for junction in found.junctions:
        vectors = np.array([sign * found.lines[line].burgers for line, sign in junction.arms])
        count += np.linalg.norm(vectors.sum(axis=0)) > VECTOR_TOLERANCE * np.linalg.norm(vectors, axis=1).max()
    return count


def summary(found: Any) -> str:
    counts = Counter(line.family for line in found.lines)
    return ", ".join(f"{count} × {family} {found.lengths[family]:.0f} Å" for family, count in counts.items()) or "none"


def check_constructed(name: str, description: dict[str, Any], targets: Targets) -> None:
    found = rlsanalysis.dislocations(read(name)[0], structure=description["structure"])
    print(f"{name}: {summary(found)}")
    expected = description["expected"]
    counts = Counter(line.family for line in found.lines)
    n_wrong = sum(abs(counts[family] - expected.get(family, {"count": 0})["count"]) for family in {*counts, *expected})
    targets.check("lines too many or too few", n_wrong, at_most=0)
    if not expected:
        return

    for family, each in expected.items():
        error = abs(found.lengths.get(family, 0) / each["length"] - 1)
        targets.check(f"relative error in the length of {family}", error, at_most=LENGTH_TOLERANCE)
    # The construction does not say into which partials a line dissociates.
    references = [line["burgers_vector"] for line in description["built"]]
    if len(references) != sum(each["count"] for each in expected.values()):
        references = [line["spatial_burgers_vector"] for line in description["dxa"]["quenched"]["lines"]]
    vectors = [line.burgers for line in found.lines]
    targets.check("wrong or missing Burgers vectors", n_unmatched(vectors, list(np.array(references))), at_most=0)

    if description["total_burgers_vector"] is not None:
        first = description["built"][0]
        senses = [np.sign((line.points[-1] - line.points[0]) @ first["extent"]) for line in found.lines]
        total = sum((sense * vector for sense, vector in zip(senses, vectors, strict=True)), np.zeros(3))
        reference = np.array(description["total_burgers_vector"])
        scale = max(np.linalg.norm(reference), np.linalg.norm(first["burgers_vector"]))
        error = mismatch(total, reference) / scale
        targets.check("relative error in the total Burgers vector", error, at_most=VECTOR_TOLERANCE)
    if description["loop_volume"]:
        targets.check("lines of the loop that are not closed", sum(not line.closed for line in found.lines), at_most=0)
    if found.junctions:
        targets.check("unbalanced junctions", n_unbalanced(found), at_most=0)


def check_dissociated_loop(name: str, description: dict[str, Any], targets: Targets) -> None:
    """Where narrowly separated partials count as one line is a matter of resolution, but the loop's volume is not."""
    hot = read(name)[0]
    found = rlsanalysis.dislocations(hot, structure=description["structure"])
    print(f"{name}: {summary(found)}")
    volume = 0.0
    for line in found.lines:
        # The loop is in the middle of the cell, and a line may have been given in any periodic image.
        image = np.floor(hot.cell.scaled_positions(np.mean(line.points, axis=0)))
        volume += swept_volume(line.burgers, line.points - image @ hot.cell - hot.cell.sum(axis=0) / 2)
    error = abs(abs(volume) / description["loop_volume"] - 1)
    targets.check("relative error in the loop's volume", error, at_most=(1 + LENGTH_TOLERANCE) ** 2 - 1)
    targets.check("unbalanced junctions", n_unbalanced(found), at_most=0)


def check_against_dxa(name: str, description: dict[str, Any], targets: Targets) -> None:
    """For networks, and for lines that relaxed into something other than what was built."""
    references = {family: each["length"] for family, each in description["dxa"]["quenched"]["totals"].items()}
    least = MAIN_FRACTION * sum(references.values())
    main = {family: length for family, length in references.items() if length >= least and family != "other"}
    for state, atoms in zip(("hot", "quenched"), read(name), strict=True):
        found = rlsanalysis.dislocations(atoms, structure=description["structure"])
        print(f"{name}, {state}: {summary(found)}; {len(found.junctions)} junctions")
        for family, length in main.items():
            error = abs(found.lengths.get(family, 0) / length - 1)
            targets.check(
                f"relative difference from DXA's {length:.0f} Å of {family}", error, at_most=NETWORK_TOLERANCE
            )
        targets.check("unbalanced junctions", n_unbalanced(found), at_most=0)


def check_sample(name: str, targets: Targets) -> None:
    description = description_of(name)
    if description.get("confirmed"):
        check_constructed(name, description, targets)
    elif description.get("loop_volume"):
        check_dissociated_loop(name, description, targets)
    else:
        check_against_dxa(name, description, targets)


def check_snapshot(name: str, targets: Targets) -> None:
    with warnings.catch_warnings():
        if "liquid" in name:
            warnings.simplefilter("ignore")
        found = rlsanalysis.dislocations(snapshot(name), structure=SNAPSHOT_STRUCTURES[name[:2]])
    targets.check(f"lines in {name}", len(found.lines), at_most=0)


def accuracy(patterns: list[str], targets: Targets) -> None:
    def chosen(names: list[str]) -> list[str]:
        return [name for name in names if any(fnmatch.fnmatch(name, f"{pattern}*") for pattern in patterns or ["*"])]

    samples = chosen(sorted(path.stem for path in FOLDER.glob("*.json")))
    snapshots = chosen(sorted(name for name in SNAPSHOTS if name[:2] in SNAPSHOT_STRUCTURES))
    if not samples and not (patterns and snapshots):
        raise SystemExit(f"There are no such samples in {FOLDER}. dislocation_samples.py makes them.")
    missed = []
    for name in samples + snapshots:
        before = targets.missed
        if name in snapshots:
            check_snapshot(name, targets)
        else:
            check_sample(name, targets)
        if targets.missed > before:
            missed.append(name)
    n_checked = len(samples) + len(snapshots)
    print(f"\n{n_checked - len(missed)} of {n_checked} samples meet every target. Missed: {' '.join(missed) or 'none'}")


def speed(targets: Targets, *, is_small: bool) -> None:
    for title, (name, repeats, least_ratio) in RACES.items():
        hot = read(name)[0]
        atoms = ase.Atoms(hot.numbers, hot.positions, cell=hot.cell, pbc=hot.pbc) * (1 if is_small else repeats)
        structure = description_of(name)["structure"]
        ours = partial(rlsanalysis.dislocations, atoms, structure=structure, n_threads=THREADS)
        dxa = partial(run_dxa, structure=structure)
        contestants = {"dislocations": timed(ours), "OVITO's DXA": timed(dxa, partial(ase_to_ovito, atoms))}
        seconds = race(contestants, rounds=1 if is_small else 3)
        show(title, seconds, len(atoms))
        targets.check("times as fast as DXA", seconds["OVITO's DXA"] / seconds["dislocations"], at_least=least_ratio)
        targets.check("bytes per atom", extra_memory(ours) / len(atoms), at_most=MOST_BYTES_PER_ATOM)
        print(f"       DXA's bytes per atom: {extra_memory(partial(dxa, ase_to_ovito(atoms))) / len(atoms):.0f}")


def run_dxa(data: Any, structure: str) -> None:
    data.apply(modifier_for(structure))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["accuracy", "speed"])
    parser.add_argument("patterns", nargs="*", metavar="NAME", help="The beginnings of the names of samples.")
    parser.add_argument("--small", action="store_true", help="Race on the samples as they are, to check the script.")
    arguments = parser.parse_args()
    targets = Targets()
    if arguments.part == "accuracy":
        accuracy(arguments.patterns, targets)
    else:
        speed(targets, is_small=arguments.small)
    targets.exit()


if __name__ == "__main__":
    main()
