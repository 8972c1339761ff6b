"""Every kind of LAMMPS dump. Those in data/dumps were written by LAMMPS, through benchmarks/make_dumps.py."""

import gzip
import pickle
import shutil
import struct

import numpy as np
import pytest
from samples import CASES, DATA

from rlsanalysis import InputError, InputWarning, iter_frames, load
from rlsanalysis.io.opening.inputs import open_source
from rlsanalysis.io.text.streams import zstd

DUMPS = DATA / "dumps"


def snapshots(*inputs, **options):
    source = open_source(inputs, **options)
    return [source.read(index) for index in range(len(source))]


def assert_same_frames(found, expected):
    """Text has six significant digits."""
    for one, other in zip(found, expected, strict=True):
        for name in ("positions", "cell", "origin"):
            assert getattr(one, name) == pytest.approx(getattr(other, name), abs=6e-5)
        for name in ("pbc", "timestep", "dimensions"):
            assert getattr(one, name) == getattr(other, name)
        assert one.time == pytest.approx(other.time)
        assert np.array_equal(one.ids, other.ids)


def dump_text(rows, columns="id type x y z", z="0 10", flags="pp pp pp", timestep=0):
    lines = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    return (
        f"ITEM: TIMESTEP\n{timestep}\nITEM: NUMBER OF ATOMS\n{len(rows)}\nITEM: BOX BOUNDS {flags}\n0 10\n0 10\n{z}\n"
        f"ITEM: ATOMS {columns}\n{lines}"
    )


def square_lattice(*z):
    return [(1 + 10 * i + j, 1, i, j, *z) for i in range(10) for j in range(10)]


def written(tmp_path, content, name="a.dump"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *((name, "tilted.dump") for name in ("tilted.yaml", "tilted_custom.bin", "tilted_atom.bin")),
        *((name, "general.dump") for name in ("general_custom.bin", "general_atom.bin")),
        *((name, "flat.dump") for name in ("flat_scaled.dump", "flat_no_z.yaml", "flat.bin")),
        *((name, "whole.dump") for name in ("whole.yaml", "whole_chunks.bin", "piece.*.dump", "piece.%.dump")),
        *((name, "whole.dump") for name in ("pair.*.bin", "step.*.dump", "step.*.%.dump")),
    ],
)
def test_each_kind_holds_what_the_text_dump_of_the_same_run_holds(name, text):
    found = snapshots(DUMPS / name)
    expected = snapshots(DUMPS / text)
    assert_same_frames(found, expected)
    assert np.array_equal(found[1].types, expected[1].types)
    copy = pickle.loads(pickle.dumps(open_source([DUMPS / name], format="dump")))
    assert np.array_equal(copy.read(1).positions, found[1].positions)


def test_yaml_has_elements_and_type_labels(tmp_path):
    assert_same_frames(snapshots(DUMPS / "tilted_labels.yaml"), snapshots(DUMPS / "tilted.dump"))
    filled = (DUMPS / "tilted_labels.yaml").read_text().replace(", ,", ", Cu ,")  # LAMMPS leaves them empty
    assert snapshots(written(tmp_path, filled))[0].types.tolist() == [b"Cu"] * 32
    assert next(iter_frames(DUMPS / "tilted.yaml")).get_chemical_formula() == "Cu27Ni5"


def test_a_yaml_dump_whose_atoms_are_rotated_out_of_its_box_gets_a_warning():
    with pytest.warns(InputWarning, match="triclinic/general"):
        snapshots(DUMPS / "general.yaml")


@pytest.mark.parametrize("name", ["dump.yaml", "percpu.*.dump", "percpu.%.dump"])
def test_the_hard_cases_are_periodic_fcc(name, frames_of):
    assert [frame["counts"]["fcc"] for frame in frames_of(CASES / name)] == [108, 108]


def old_binary(table, byte_order="<", magic=b""):
    """One frame in a box of side 10. With a magic string it is revision 1, which has no names either."""
    start = struct.pack(f"{byte_order}q{len(magic)}sii", -len(magic), magic, 1, 1) if magic else b""
    header = struct.pack(f"{byte_order}qq7i6d3i", 5, len(table), *[0] * 7, *[0, 10] * 3, table.shape[1], 1, table.size)
    return start + header + table.astype(f"{byte_order}f8").tobytes()


@pytest.mark.parametrize(("scale", "n_images"), [(0.1, 0), (1, 3)])
@pytest.mark.parametrize(("byte_order", "magic"), [("<", b""), (">", b"DUMPATOM")])
def test_old_binary_dumps_are_read_where_their_columns_can_be_told(scale, n_images, byte_order, magic, tmp_path):
    positions = np.random.default_rng(0).uniform(0, 10, (20, 3))
    table = np.column_stack([np.arange(1, 21), np.ones(20), scale * positions, np.zeros((20, n_images))])
    with pytest.warns(InputWarning, match="taken to be 'id type x"):
        frames = snapshots(written(tmp_path, old_binary(table, byte_order, magic) * 2))
    assert frames[1].positions == pytest.approx(positions)
    with pytest.raises(InputError, match="binary2txt"):
        snapshots(written(tmp_path, old_binary(table[:, ::-1], byte_order, magic)))


@pytest.mark.parametrize("name", ["tilted.dump", "tilted.yaml", "tilted_atom.bin"])
@pytest.mark.parametrize("compress", [zstd().compress, gzip.compress], ids=["zstd", "gzip"])
def test_compressed_dumps_in_several_members_backwards_and_cut_short(name, compress, tmp_path):
    member = compress((DUMPS / name).read_bytes())
    expected = snapshots(DUMPS / name)
    assert_same_frames(snapshots(written(tmp_path, member * 2), frames=[3, 0]), expected[::-1])
    with pytest.warns(InputWarning, match="frame 2 was cut short"):
        assert_same_frames(snapshots(written(tmp_path, member + member[:60])), expected)
    with pytest.raises(InputError, match="compressed data is damaged"):
        snapshots(written(tmp_path, member + member[:4] + b"\xff" * 50))


@pytest.mark.parametrize(("name", "n_atoms"), [("hex2d.dump", 80), ("2d_square.dump", 64), ("2d_no_z.dump", 80)])
def test_two_dimensional_dumps_are_recognised(name, n_atoms):
    (snapshot,) = snapshots(CASES / name)
    assert (snapshot.dimensions, snapshot.pbc, len(snapshot.positions)) == (2, (True, True, True), n_atoms)
    assert not snapshot.positions[:, 2].any()


@pytest.mark.parametrize(
    ("text", "dimensions"),
    [
        (dump_text(square_lattice(0), z="-1 1"), 2),
        (dump_text(square_lattice(0), z="0 0.1"), 2),
        (dump_text(square_lattice(0.333333), "id type x y zs", z="-0.5 1"), 2),
        (dump_text([], z="-1 1") + dump_text(square_lattice(0), z="-1 1"), 2),
        (dump_text(square_lattice(0), z="-5 5"), None),
        (dump_text(square_lattice(0), z="0 1"), None),
        (dump_text(square_lattice(0), z="-1 1") + dump_text(square_lattice(0.01), z="-1 1"), None),
    ],
    ids=["thin", "old", "scaled", "empty at first", "sheet in vacuum", "one layer of a crystal", "leaves the plane"],
)
def test_only_a_flat_run_in_a_thin_box_is_two_dimensional(text, dimensions, tmp_path):
    assert {snapshot.dimensions for snapshot in snapshots(written(tmp_path, text))} == {dimensions}


def test_a_dump_without_z_in_a_thick_box_needs_the_users_word(tmp_path):
    path = written(tmp_path, dump_text(square_lattice(), "id type x y", z="-5 5"))
    with pytest.raises(InputError, match="dimensions=2"):
        snapshots(path)
    assert snapshots(path, dimensions=2)[0].positions[12].tolist() == [1, 2, 0]
    with pytest.raises(InputError, match="which 3D needs"):
        snapshots(CASES / "2d_no_z.dump", dimensions=3)


def test_large_numbers_are_exact_and_foreign_items_are_skipped(tmp_path):
    text = dump_text([(2**52 + 1, 1, 1, 2, 3)], timestep=2**62 + 1)
    with pytest.warns(InputWarning, match="'ITEM: ENERGY' is not an item"):
        (snapshot,) = snapshots(written(tmp_path, text.replace("ITEM: BOX", "ITEM: ENERGY\n-1.5\n2\nITEM: BOX")))
    assert (snapshot.timestep, snapshot.ids.tolist()) == (2**62 + 1, [2**52 + 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ITEM: TIMESTEP\n0\nITEM: NUMBER OF ENTRIES\n1\n", "dump local or dump grid"),
        ("ITEM: TIMESTEP\n0\nITEM: DIMENSION\n3\nITEM: GRID SIZE nx ny nz\n1 1 1\n", "dump local or dump grid"),
        (dump_text([(1, 1, 2, 3)], "id px py pz"), "dump_modify colname"),
        ("1 1 0 0 0\n", "dump_modify header no"),
    ],
)
def test_other_dumps_are_refused_with_the_cure(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        snapshots(written(tmp_path, text), format="dump")


def copied(tmp_path, pattern):
    return [shutil.copy(path, tmp_path) for path in sorted(DUMPS.glob(pattern))]


def test_pieces_may_be_listed_in_any_order_and_follow_a_topology(tmp_path):
    assert_same_frames(snapshots(copied(tmp_path, "step.*")[::-1]), snapshots(DUMPS / "whole.dump"))
    next(iter_frames(DUMPS / "whole.dump")).write(tmp_path / "names.xyz")
    assert load(tmp_path / "names.xyz", DUMPS / "piece.%.dump").trajectory.n_frames == 2


def test_replicas_and_restarts_are_not_pieces(tmp_path):
    rows = square_lattice(5)
    for number in range(2):
        written(tmp_path, dump_text(rows), f"replica.{number}")
        written(tmp_path, dump_text([row[2:] for row in rows], "x y z"), f"anonymous.{number}")
        written(tmp_path, dump_text([]) + dump_text(rows, timestep=1), f"deposition.{number}")
        written(tmp_path, dump_text(rows, timestep=number) + dump_text(rows, timestep=number + 1), f"restart.{number}")
    assert open_source([tmp_path / "replica.*"]).atom_counts == [100, 100]
    assert open_source([tmp_path / "anonymous.*"]).atom_counts == [100, 100]
    assert open_source([tmp_path / "deposition.*"]).atom_counts == [0, 100, 0, 100]
    assert [snapshot.timestep for snapshot in snapshots(tmp_path / "restart.*")] == [0, 1, 1, 2]


def test_pieces_of_two_replicas_make_two_frames(tmp_path):
    for replica in range(2):
        for piece in range(2):
            written(tmp_path, dump_text(square_lattice(replica)[piece::2]), f"run{replica}.{piece}")
    frames = snapshots(tmp_path / "run*")
    assert [frame.positions[:, 2].tolist() for frame in frames] == [[0] * 100, [1] * 100]


def test_pieces_without_ids_are_told_by_where_their_atoms_are(tmp_path):
    rows = [row[2:] for row in square_lattice(5)]
    written(tmp_path, dump_text(rows[:50], "x y z"), "a.0")
    written(tmp_path, dump_text(rows[50:], "x y z"), "a.1")
    with pytest.warns(InputWarning, match="have no ids"):
        assert open_source([tmp_path / "a.*"]).atom_counts == [100]
    assert open_source([tmp_path / "a.%"]).atom_counts == [100]


def test_a_missing_piece_is_noticed(tmp_path):
    pieces = copied(tmp_path, "piece.*")
    for given, absent in ((pieces[1:], 0), (pieces[:1] + pieces[2:], 1), (pieces[:2], 2)):
        with pytest.warns(InputWarning, match=f"piece.{absent}.dump is not among the inputs"):
            snapshots(given)
    with pytest.warns(InputWarning, match="step.10.0.dump is one of 1 files"):
        snapshots(copied(tmp_path, "step.*")[:-1])


def test_a_short_piece_ends_the_trajectory_and_one_out_of_step_is_refused(tmp_path):
    copied(tmp_path, "piece.*")
    text = (DUMPS / "piece.1.dump").read_text()
    written(tmp_path, text[: text.rindex("ITEM: TIMESTEP")], "piece.1.dump")
    with pytest.warns(InputWarning, match="piece.1.dump has only 1 of the 2 frames"):
        assert_same_frames(snapshots(tmp_path / "piece.*"), snapshots(DUMPS / "whole.dump", frames=0))
    written(tmp_path, text.replace("TIMESTEP\n10", "TIMESTEP\n20"), "piece.1.dump")
    with pytest.raises(InputError, match=r"piece\.1\.dump at timestep 20 does not match"):
        snapshots(tmp_path / "piece.*")


def test_a_yaml_dump_may_have_comments_and_lack_its_creator(tmp_path):
    text = (DUMPS / "tilted.yaml").read_text().replace("creator: LAMMPS\n", "").replace("box:", "box:  # a remark")
    assert_same_frames(snapshots(written(tmp_path, text, "a.yaml")), snapshots(DUMPS / "tilted.dump"))
