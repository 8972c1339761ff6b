"""Formats, and the forms in which people save them."""

import bz2
import gzip
import json
import lzma
import warnings

import ase.io
import gsd.hoomd
import MDAnalysis
import numpy as np
import pytest
from ase.build import bulk
from ase.cluster import Icosahedron
from samples import INPUTS, nonzero

from rlsanalysis import RLS, InputError, InputWarning, classify, iter_frames, load
from rlsanalysis.io.text.rows import parse_rows

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis")
EXPECTED = json.loads((INPUTS / "expected.json").read_text())
PLAIN = (INPUTS / "plain.lammpstrj").read_text()


def counts_of(frames):
    return [nonzero(frame["counts"]) for frame in frames]


def positions_of(*inputs, **options):
    return np.array([atoms.positions for atoms in iter_frames(*inputs, **options)])


@pytest.mark.parametrize("name", EXPECTED)
def test_inputs(name, frames_of, tmp_path):
    assert counts_of(frames_of(INPUTS / name)) == EXPECTED[name]
    (tmp_path / "nameless").write_bytes(
        bz2.compress(gzip.open(INPUTS / name).read() if ".gz" in name else (INPUTS / name).read_bytes())
    )
    assert counts_of(frames_of(tmp_path / "nameless")) == EXPECTED[name]
    if name != "shrinking.dump":
        with warnings.catch_warnings(action="ignore" if "cut_short" in name else None):
            counts = RLS(load(INPUTS / name)).run().results.counts
        assert [nonzero(dict(zip(counts, row, strict=True))) for row in zip(*counts.values(), strict=True)] == EXPECTED[
            name
        ]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Three frames of one tilted crystal with vacancies, written by other libraries in every format."""
    folder = tmp_path_factory.mktemp("formats")
    atoms = bulk("Cu", a=3.6, cubic=True) * 4
    atoms.cell[1, 0], atoms.cell[2, :2] = 3.6, (-3.6, 3.6)
    del atoms[[5, 100]]
    images = [atoms.copy() for _ in range(3)]
    for seed, image in enumerate(images):
        image.rattle(0.04, seed=seed)
        image.wrap()
    for name, format in {
        "a.extxyz": None,
        "a.traj": None,
        "XDATCAR": None,
        "a.pdb": None,
        "a.cif": None,
        "a.db": None,
    }.items():
        ase.io.write(folder / name, images, format=format)
    for name, format in {"POSCAR": None, "a.data": "lammps-data", "a.cfg": "cfg", "a.gro": None}.items():
        ase.io.write(folder / name, images[0], format=format)
    ase.io.write(folder / "full.data", images[0], format="lammps-data", atom_style="full")
    (folder / "bare.data").write_text((folder / "full.data").read_text().replace("# full", ""))
    (folder / "three.gro").write_text((folder / "a.gro").read_text() * 3)
    universe = MDAnalysis.Universe(folder / "a.gro")
    for name in ("a.xtc", "a.trr", "a.dcd", "a.ncdf"):
        with MDAnalysis.Writer(str(folder / name), len(atoms)) as writer:
            for image in images:
                universe.atoms.positions = image.positions
                writer.write(universe)
    with gsd.hoomd.open(folder / "a.gsd", "w") as file:
        for image in images:
            frame = gsd.hoomd.Frame()
            frame.particles.N, frame.particles.position = (len(image), image.positions - image.cell.sum(axis=0) / 2)
            frame.configuration.box = [14.4, 14.4, 14.4, 0.25, -0.25, 0.25]
            file.append(frame)
    return folder, classify(images[0]).labels


TRAJECTORIES = ["a.extxyz", "a.traj", "XDATCAR", "a.pdb", "three.gro", "a.xtc", "a.trr", "a.dcd", "a.ncdf", "a.gsd"]
PAIRS = ["a.gro a.xtc", "a.gro a.trr", "a.data a.dcd", "POSCAR XDATCAR", "a.pdb a.ncdf"]


@pytest.mark.parametrize(
    "names", [*TRAJECTORIES, *PAIRS, "a.cif", "a.db", "POSCAR", "a.data", "full.data", "bare.data", "a.cfg"]
)
def test_every_format_gives_the_same_labels(written, names, frames_of):
    folder, expected = written
    paths = [folder / name for name in names.split()]
    analysis = RLS(load(*paths)).run(backend="multiprocessing", n_workers=2)
    assert 0 < expected.sum() < len(expected)
    assert len(analysis.results.labels) == (1 if names.endswith(("data", "POSCAR", "cfg")) else 3)
    assert (analysis.results.labels == expected).all()
    assert [frame["counts"]["fcc"] for frame in frames_of(*paths)] == analysis.results.counts["fcc"].tolist()


@pytest.mark.parametrize("name", [*TRAJECTORIES, "a.cif", "POSCAR", "a.data"])
def test_content_tells_the_format_of_a_compressed_file_with_a_wrong_name(written, name, tmp_path):
    (tmp_path / "run.out").write_bytes(lzma.compress((written[0] / name).read_bytes(), preset=0))
    assert np.array_equal(positions_of(tmp_path / "run.out"), positions_of(written[0] / name))


@pytest.mark.parametrize("name", [name for name in TRAJECTORIES if name != "a.gsd"])
def test_a_last_frame_cut_short_is_dropped_in_every_trajectory_format(written, name, tmp_path):
    (tmp_path / name).write_bytes((written[0] / name).read_bytes()[:-700])
    with pytest.warns(InputWarning, match="frame 2 was cut short"):
        assert np.array_equal(positions_of(tmp_path / name), positions_of(written[0] / name)[:2])


RESAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "upper": lambda text: text.upper().encode(),
    "lower": lambda text: text.lower().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("form", RESAVED)
@pytest.mark.parametrize(
    "name",
    ["plain.lammpstrj", "data.atomic", "rotated_cell.xyz", "particle.xyz", "colloids.csv", "POSCAR", "particle.pdb"],
)
def test_resaved_text(name, form, tmp_path, frames_of):
    (tmp_path / name).write_bytes(RESAVED[form]((INPUTS / name).read_text("cp1252")))
    assert frames_of(tmp_path / name) == frames_of(INPUTS / name)


def test_a_dump_cut_anywhere_keeps_its_whole_frames(tmp_path):
    whole, start = positions_of(INPUTS / "plain.lammpstrj"), PLAIN.rindex("ITEM: TIMESTEP")
    for end in [*range(start + 1, start + 260), *range(len(PLAIN) - 40, len(PLAIN) - 4)]:
        (tmp_path / "cut").write_text(PLAIN[:end])
        with pytest.warns(InputWarning, match="frame 2 was cut short"):
            assert np.array_equal(positions_of(tmp_path / "cut"), whole[:2])
    (tmp_path / "cut").write_bytes(gzip.compress(PLAIN.encode(), compresslevel=0)[:-500])
    with pytest.warns(InputWarning, match="frame 2 was cut short"):
        assert np.array_equal(positions_of(tmp_path / "cut"), whole[:2])


def test_numbers_are_parsed_as_python_parses_them():
    rng = np.random.default_rng(0)
    values = rng.normal(size=300) * 10.0 ** rng.integers(-30, 30, 300)
    words = [format(value, style) for value in values for style in (".17g", "+.6E", ".25f")] + ["1.", ".5", "-0", "007"]
    parsed = parse_rows("\n".join(words).encode(), len(words), [0]).numbers[:, 0]
    assert parsed == pytest.approx([float(word) for word in words], rel=5e-16, abs=0)
    assert parse_rows(b"1,5 2D1 long_type_label", 1, [0, 1], [2]).numbers.tolist() == [[1.5, 20]]
    for word in ("nan", "1e", "1.2.3", "-", "1e999", "12a"):
        with pytest.raises(InputError, match="finite number"):
            parse_rows(word.encode(), 1, [0])


def test_dump_columns_in_any_order_and_style(tmp_path):
    (tmp_path / "a").write_text(
        "ITEM: TIMESTEP\n5\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS xy xz yz pp fm pp\n1 13 2\n0 10 0\n-5 5 0\n"
        "ITEM: ATOMS c_pe x x type ysu z id element\nnan 9 9 Cu_a 1.5 2 12 Cu\n0 3 3 Ni_long_label 0.5 1 4 Ni\n"
    )
    (atoms,) = iter_frames(tmp_path / "a")
    assert atoms.positions == pytest.approx(np.array([[3, 5, 1], [9, 15, 2]]))
    assert (atoms.arrays["id"].tolist(), atoms.arrays["type"].tolist()) == ([4, 12], ["Ni_long_label", "Cu_a"])
    assert (str(atoms.symbols), atoms.pbc.tolist(), atoms.info["timestep"]) == ("NiCu", [True, False, True], 5)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{x} {y} {z}"),
        ("# x y z", "{x}\t{y}\t{z}"),
        ("Stack 7, 2024\n\nz [um],y [um],mass,x [um]", "{z},{y},1,{x}"),
        ('"Label","Position X","Position Y","Position Z"\n,(µm),(µm),(µm)', '"a, b",{x},{y},{z}'),
        ("sep=;\nID;X_px;Y_px;Z_px;", "p;{x};{y};{z};\n;;;"),
        ("x (nm)  y (nm)  z (nm)", " {x}  {y} {z}"),
    ],
)
def test_tables(header, row, tmp_path):
    points = Icosahedron("Au", 3).positions
    (tmp_path / "points.txt").write_text("\n".join([header, *(row.format(x=x, y=y, z=z) for x, y, z in points)]))
    assert np.array_equal(positions_of(tmp_path / "points.txt"), [points])


def test_a_table_with_frames(tmp_path):
    (tmp_path / "tracks.csv").write_text("x,y,z,frame,particle\n1,1,1,10,2\n2,2,2,9,1\n3,3,3,10,1\n")
    assert [atoms.positions[:, 0].tolist() for atoms in iter_frames(tmp_path / "tracks.csv")] == [[2], [3, 1]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.dump", "", "is empty"),
        ("a.dump", PLAIN.replace("108", "9" * 15, 1), "frame 0: the header claims 9{15} atoms"),
        ("a.dump", PLAIN.replace("\n108\n", "\n300\n", 2).replace("300", "108", 1), "frame 1: the header claims 300"),
        ("a.dump", PLAIN.replace("108", "107", 1), "frame 1: expected an 'ITEM:' line"),
        ("a.dump", PLAIN.replace("7.20358", "-nan", 1), "frame 0: atom row 1 of 108.*'-nan'"),
        ("a.dump", PLAIN.replace(" 7.20358", "", 1), "frame 0: atom row 1 of 108.*5 columns"),
        ("a.dump", PLAIN.replace("x y z", "x y vz"), "frame 0: the columns .* lack a coordinate"),
        ("a.xyz", "4000000000\n\nCu 0 0 0\n", "frame 0: the header claims 4000000000 atoms"),
        ("a.xyz", '1\nLattice="1 2 3"\nCu 0 0 0\n', "frame 0: expected nine numbers"),
        ("a.data", (INPUTS / "data.atomic").read_text().replace("108 atoms", "100 atoms"), "more follow"),
        ("POSCAR", (INPUTS / "POSCAR").read_text().replace("   2\n", "   2000000000\n"), "claims 2000000000 atoms"),
        ("a.csv", "1,2,3,4\n5,6,7,8\n", "header line that names x, y and z"),
        ("a.csv", "id,row,column\n1,2,3\n", "names no x or y or z"),
        ("a.csv", "x,y,z\n1,5,2,5,3,5\n", "line 2.*6 columns instead of 3"),
        ("a.csv", "x;y;z\n1;2;3\n1;n/a;3\n", "line 3 has 'n/a' for y"),
        ("a.csv", "x;y;z\n1,5;2.5;3\n", "both points and commas"),
        ("a.csv", "x [px],y [px],z [um]\n1,2,3\n", "same unit"),
        ("notes", "Dear diary\n", "not recognised"),
        ("a.xtc", "\0\0\7\0\0\0\0\1 broken", "frame 0: cannot be read"),
    ],
    ids=lambda value: value[:20],
)
def test_damage_is_reported_with_the_file_and_the_cause(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load(tmp_path / name)


def test_frames_before_damage_can_be_used(tmp_path, command):
    before, _, after = PLAIN.rpartition("ITEM: BOX")
    (tmp_path / "a.dump").write_text(before + "garbage" + after)
    code, output, messages = command("classify", tmp_path / "a.dump", "--json")
    assert (code, len(output.splitlines())) == (1, 2)
    assert "frames :2" in messages
    assert len(load(tmp_path / "a.dump", frames=slice(2)).trajectory) == 2


def test_files_are_taken_in_numeric_order(tmp_path):
    for step in (2, 10, 100, 30):
        ase.io.write(tmp_path / f"step[{step}].xyz", ase.Atoms("Cu", [(step, 0, 0)]))
    for inputs in ([tmp_path / "step*"], [sorted(tmp_path.iterdir())]):
        assert positions_of(*inputs)[:, 0, 0].tolist() == [2, 10, 30, 100]
    assert positions_of(tmp_path / "step[10].xyz")[:, 0, 0].tolist() == [10]


def test_overrides(tmp_path, frames_of):
    cube = bulk("Cu", a=3.6, cubic=True) * 3
    ase.io.write(tmp_path / "bare.xyz", [cube] * 3, format="xyz")
    for options, fcc in (("", 32), ("--cell 10.8", 108), ("--cell 10.8,10.8,10.8,90,90,90 --pbc TTF", 72)):
        assert frames_of(tmp_path / "bare.xyz", *options.split())[0]["counts"]["fcc"] == fcc
    assert [frame["frame"] for frame in frames_of(tmp_path / "bare.xyz", "--frames", "::-2", "--format", "extxyz")] == [
        2,
        0,
    ]
    assert counts_of(frames_of(INPUTS / "tilted.dump", "--select", "id 1:10")) == [{"fcc": 10}]
    assert counts_of(frames_of(INPUTS / "tilted.dump", "--only", "not id 1")) == [{"fcc": 95, "other": 12}]


def test_a_topology_gives_what_the_trajectory_lacks(written, tmp_path):
    folder, expected = written
    assert set(load(folder / "a.gro", folder / "a.xtc").atoms.names) == {"Cu"}
    ase.io.write(tmp_path / "bare.xyz", ase.io.read(folder / "a.traj"), format="xyz")
    with pytest.warns(InputWarning, match="has no cell"):
        assert np.array_equal(classify(load(folder / "a.data", tmp_path / "bare.xyz")).labels, expected)
    with pytest.raises(InputError, match=r"has 254 atoms, but the topology data\.atomic has 108"):
        load(INPUTS / "data.atomic", folder / "a.dcd")


def test_placeholder_cells(tmp_path):
    ase.io.write(tmp_path / "a.xyz", ase.Atoms(positions=Icosahedron("Au", 3).positions, cell=[1, 1, 1], pbc=True))
    for read in (lambda: load(tmp_path / "a.xyz"), lambda: ase.io.read(INPUTS / "particle.pdb")):
        with pytest.warns(InputWarning, match="placeholder"):
            assert classify(read()).counts["ico"] == 1
    ase.io.write(tmp_path / "a.xyz", bulk("Cu", a=1, cubic=True))
    assert classify(load(tmp_path / "a.xyz")).counts["fcc"] == 4


@pytest.mark.parametrize(("name", "at", "order"), [("a.xtc", 4, "big"), ("a.trr", 64, "big"), ("a.dcd", 348, "little")])
def test_a_binary_header_that_claims_too_many_atoms(written, name, at, order, tmp_path):
    data = bytearray((written[0] / name).read_bytes())
    assert int.from_bytes(data[at : at + 4], order) == 254
    data[at : at + 4] = (10**8).to_bytes(4, order)
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match="claims 100000000 atoms"):
        load(tmp_path / name)


@pytest.mark.parametrize("title", ["", "1.0", "Cu Ni and more"])
@pytest.mark.parametrize(
    "rest",
    [
        "2.0\n1 0 0\n0 1 0\n0 0 2\nCu_pv Ni\n1 1\nSelective\nDirect\n0 0 0 T T F\n.5 .5 .5 F F F\n\n0 0 0\n0 0 0\n",
        "-16\n1 0 0\n0 1 0\n0 0 2\n1 1\nCartesian\n0 0 0\n.5 .5 1\n",
    ],
)
def test_poscar_dialects(title, rest, tmp_path):
    (tmp_path / "CONTCAR").write_text(f"{title}\n{rest}")
    (atoms,) = iter_frames(tmp_path / "CONTCAR")
    assert np.vstack([atoms.cell.lengths(), atoms.positions[1]]) == pytest.approx(np.array([[2, 2, 4], [1, 1, 2]]))
