"""Grains that keep their ids through a run."""

import json
import pickle

import ase.io
import numpy as np
import pytest
from ase import Atoms
from samples import lattice
from scipy.spatial.transform import Rotation

from rlsanalysis import RLS, Combined, Grains, InputError, load, load_results
from rlsanalysis.domains.overlaps import N_REMEMBERED, Overlaps

TURNS = dict(zip("ABCD", Rotation.from_rotvec([[0, 0, 0], [0.6, 0, 0], [0, 0.5, 0.3], [0.4, 0.4, -0.3]]), strict=True))
BLOCK = lattice("fcc", 18).positions
BLOCK -= BLOCK[len(BLOCK) // 2 + 171]
N_PER_SEGMENT = 40


def frame_of(segments, turn=None):
    """A ball for each letter, from as many groups of atoms as the letter has places. A dot is a gas."""
    owners = np.repeat(list(segments), N_PER_SEGMENT)
    positions = np.zeros((len(owners), 3))
    nearest = np.argsort(np.linalg.norm(BLOCK, axis=1), kind="stable")
    for place, letter in enumerate(TURNS):
        n_atoms = np.count_nonzero(owners == letter)
        if n_atoms:
            positions[owners == letter] = TURNS[letter].apply(BLOCK[nearest[:n_atoms]]) + 20 * place * np.eye(3)[0]
    gas = np.flatnonzero(owners == ".")
    positions[gas] = np.column_stack([gas % 20, gas // 20 + 5, gas % 3]) * 3
    return Atoms(positions=positions if turn is None else turn.apply(positions))


def tracked(frames, keep_labels=True, **run):
    return Grains(load(frames), track=True, cutoff=1.2, min_size=5, keep_labels=keep_labels).run(**run)


def ids_of_segments(analysis):
    """For each frame, the commonest id of a grain in each group of atoms."""
    groups = analysis.results.grain_ids.reshape(analysis.n_frames, -1, N_PER_SEGMENT)
    return ["".join(str(np.bincount(ids[ids > 0], minlength=1).argmax()) for ids in frame) for frame in groups]


def events_of(analysis):
    return [tuple(row) for row in analysis.event_table()[["frame", "event", "grain", "other"]].to_numpy()]


STORY = [
    ("AAAAAAABBBBBCCC...", "111111122222333000"),
    ("AAAAABBBBBBBCCC...", "111112222222333000"),  # the two largest change places
    ("AAAAABBBBBBBCCCDDD", "111112222222333444"),
    ("AAAAABBBBBBB...DDD", "111112222222000444"),
    ("AAAAABBBBBBB...DDD", "111112222222000444"),
    ("AAAAABBBBBBBCCCDDD", "111112222222333444"),
    ("AAAAABBBBBBBBBBDDD", "111112222222222444"),
    *[("AAAAABBBBBBBBBBDDD", "111112222222222444")] * N_REMEMBERED,
    ("AAAAABBBBBBBCCCDDD", "111112222222555444"),  # too late for a return
]
EVENTS = [
    (2, "birth", 4, 0),
    (3, "death", 3, 0),
    (5, "return", 3, 0),
    (6, "merger", 3, 2),
    (len(STORY) - 1, "split", 5, 2),
]
FRAMES = [frame_of(segments) for segments, _ in STORY]


def test_ids_and_events():
    analysis = tracked(FRAMES)
    assert ids_of_segments(analysis) == [ids for _, ids in STORY]
    assert events_of(analysis) == EVENTS
    assert analysis.to_dataframe()[["n_births", "n_deaths", "n_mergers"]].sum().tolist() == [1, 1, 1]
    for (frame, grain), size in analysis.grain_table()["size"].items():
        assert np.count_nonzero(analysis.results.grain_ids[frame] == grain) == size


@pytest.mark.parametrize(
    "run",
    [
        {"backend": "multiprocessing", "n_workers": 2, "n_parts": 5},
        {"n_parts": len(STORY)},
        {"n_parts": 3, "keep_labels": False},
    ],
)
def test_every_backend_gives_the_same(run):
    analysis = tracked(FRAMES, **run)
    expected = tracked(FRAMES)
    assert events_of(analysis) == EVENTS
    assert analysis.grain_table().equals(expected.grain_table())
    if "keep_labels" in run:
        assert not any(len(values) > 10 for tables in analysis._tables for values in tables.values())
    else:
        assert np.array_equal(analysis.results.grain_ids, expected.results.grain_ids)


def test_a_dask_cluster_gives_the_same():
    distributed = pytest.importorskip("dask.distributed")
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        analysis = tracked(FRAMES, backend=client)
    assert ids_of_segments(analysis) == [ids for _, ids in STORY]
    assert events_of(analysis) == EVENTS


def test_a_part_holds_the_atoms_of_few_frames():
    overlaps = Overlaps()
    grains = np.arange(100_000) % 3
    for _ in range(60):
        overlaps.add(grains, None)
    assert len(pickle.dumps(overlaps)) < (2 * N_REMEMBERED + 1) * len(grains)


def test_parts_can_be_joined_in_any_order():
    frames = np.random.default_rng(0).integers(0, 4, (20, 50))

    def part(begin, end):
        overlaps = Overlaps()
        for grains in frames[begin:end]:
            overlaps.add(grains, None)
        return overlaps

    later = part(8, 10)
    later.extend(part(10, 20))
    joined = part(0, 8)
    joined.extend(later)
    np.testing.assert_equal(list(joined.waiting), list(part(0, 20).waiting))


def test_grains_that_turn_and_drift():
    frames = [frame_of(segments, Rotation.from_rotvec([0.5 * k, 0, 0])) for k, (segments, _) in enumerate(STORY[:3])]
    for k, frame in enumerate(frames):
        frame.translate([20 * k, 0, 0])
    assert ids_of_segments(tracked(frames)) == [ids for _, ids in STORY[:3]]


def test_boundaries_that_sweep_through_most_atoms():
    analysis = tracked([frame_of("AAAAAABBBB"), frame_of("BBBBAAAAAB")])
    assert ids_of_segments(analysis) == ["1111112222", "2222111112"]


def test_a_grain_that_shrinks_away_dies():
    analysis = tracked([frame_of(segments) for segments in ("AAAAAAABBBBB", "AAAAAAAAAABB", "AAAAAAAAAAAA")])
    assert events_of(analysis) == [(2, "death", 2, 1)]


def test_atoms_in_another_order_and_without_ids():
    frames = [frame[np.random.default_rng(k).permutation(len(frame))] for k, frame in enumerate(FRAMES[:3])]
    assert [ids.tolist() for ids in tracked(frames).results.grain_tracks[:2]] == [[1, 2, 3], [2, 1, 3]]


def test_an_updating_group():
    universe = load(FRAMES[:4])
    analysis = Grains(universe.select_atoms("prop y < 12", updating=True), track=True, cutoff=1.2, min_size=5).run()
    assert ids_of_segments(analysis) == [ids for _, ids in STORY[:4]]


def test_in_a_combination():
    universe = load(FRAMES)
    one = Grains(universe, track=True, cutoff=1.2, min_size=5)
    other = Grains(universe, track=True, cutoff=1.2, min_size=6, keep_labels=False)
    combined = Combined(RLS(universe, cutoff=1.2), one, other=other).run(n_parts=3)
    assert ids_of_segments(one) == [ids for _, ids in STORY]
    assert events_of(one) == events_of(other) == EVENTS
    assert combined.results.other_n_births.sum() == 1
    assert not [name for name in combined.results if "members" in name]


def test_the_command_and_the_results_file(command, tmp_path):
    ase.io.write(tmp_path / "run.xyz", FRAMES)
    expected = tracked(FRAMES)
    expected.save(tmp_path / "class.npz")
    flags = ["--track", "--cutoff", 1.2, "--min-size", 5, "--json", "-o", tmp_path / "command.npz"]
    lines = [json.loads(line) for line in command("grains", tmp_path / "run.xyz", *flags)[1].splitlines()]
    assert [kind for line in lines for kind in line["event_kinds"]] == [kind for _, kind, _, _ in EVENTS]
    for name in ("class.npz", "command.npz"):
        saved = load_results(tmp_path / name)
        assert np.array_equal(saved.grain_ids, expected.results.grain_ids)
        assert np.concatenate(saved.event_others).tolist() == [other for *_, other in EVENTS]


def test_the_command_follows_the_ids_of_a_dump_that_loses_atoms(command, tmp_path):
    with open(tmp_path / "run.dump", "w") as file:
        for step, (frame, n_lost) in enumerate(zip(FRAMES[:2], (0, 5 * N_PER_SEGMENT), strict=True)):
            kept = np.random.default_rng(0).permutation(np.arange(n_lost, len(frame)))
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(kept)}\nITEM: BOX BOUNDS ff ff ff\n")
            file.write("-200 200\n" * 3 + "ITEM: ATOMS id x y z\n")
            np.savetxt(file, np.column_stack([kept + 1, frame.positions[kept]]), fmt=["%d", "%f", "%f", "%f"])
    output = command("grains", tmp_path / "run.dump", "--track", "--cutoff", 1.2, "--min-size", 5, "--json")[1]
    assert [json.loads(line)["grain_tracks"] for line in output.splitlines()] == [[1, 2, 3], [2, 3]]


def test_without_tracking():
    analysis = Grains(load(FRAMES[:2]), cutoff=1.2, min_size=5).run()
    assert ids_of_segments(analysis)[1] == "222221111111333000"
    assert analysis.grain_table().loc[1].index.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="track=True"):
        analysis.event_table()
