"""The text formats other than dumps, each against its specification."""

import gzip

import numpy as np
import pytest
from parsing import names_of, parsed
from samples import CASES, nonzero

from rlsanalysis import InputError, InputWarning, classify, iter_frames, load
from rlsanalysis.io.errors import Unfamiliar

CELL = np.array([[4.0, 0, 0], [1, 5, 0], [2, 3, 6]])
NINE = "4 0 0 1 5 0 2 3 6"
POSITIONS = np.array([[0.5, 1.5, 2.5], [3.5, 2.25, 1.25]])
BOHR = 0.529177210903


@pytest.mark.parametrize(
    ("name", "format", "n_frames", "n_atoms"),
    [
        ("info_lattice_fcc.xyz", "xyz", 1, 108),
        ("info_origin.xyz", "xyz", 1, 108),
        ("ipi.xyz", "xyz", 1, 108),
        ("vec_cell.xyz", "xyz", 1, 108),
        ("z_column.xyz", "xyz", 1, 108),
        ("POSCAR_three_scales", "poscar", 1, 108),
        ("POSCARS_joined", "poscar", 3, 108),
        ("POSCAR_fractional", "poscar", 1, 108),
        ("CONTCAR_24_species", "poscar", 1, 108),
        ("glued.XDATCAR", "xdatcar", 2, 32),
        ("tdpd.data", "data", 1, 108),
    ],
)
def test_cases_that_are_periodic_fcc(name, format, n_frames, n_atoms, frames_of):
    frames = list(iter_frames(CASES / name, format=format))
    assert [nonzero(classify(atoms).counts) for atoms in frames] == [{"fcc": n_atoms}] * n_frames
    assert all(atoms.pbc.all() for atoms in frames)
    by_the_command = frames_of(CASES / name)  # which has to detect the format
    assert [nonzero(frame["counts"]) for frame in by_the_command] == [{"fcc": n_atoms}] * n_frames


def test_the_other_cases():
    (atoms,) = iter_frames(CASES / "plain_remark.xyz")
    assert (len(atoms), atoms.cell.any(), atoms.pbc.any()) == (108, False, False)
    (atoms,) = iter_frames(CASES / "z_column.xyz")
    assert atoms.get_chemical_formula() == "Cu54Ni54"
    (atoms,) = iter_frames(CASES / "newline_cell.csv")
    assert len(atoms) == 147
    with pytest.raises(InputError, match="line 2 has '#N/A' for x"):
        load(CASES / "excel_error_first_column.csv")


# XYZ


def xyz(comment, rows="Cu 0.5 1.5 2.5\nNi 3.5 2.25 1.25\n"):
    (snapshot,) = parsed("xyz", f"2\n{comment}\n{rows}")
    return snapshot


@pytest.mark.parametrize(
    "comment",
    [
        f'Lattice = "{NINE}"',
        f"Lattice='{NINE}'",
        f"Lattice={{{NINE}}}",
        "Lattice=[4, 0, 0, 1, 5, 0, 2, 3, 6] pbc=[T, T, T]",
        "Lattice=[[4,0,0], [1,5,0], [2,3,6]] pbc=True",
        'Lattice="4,0 0,0 0,0 1,0 5,0 0,0 2,0 3,0 6,0"',
        f'"Lattice"="{NINE}"',
        f'#Lattice="{NINE}",pbc="1 1 1"',
        f'lattice="{NINE}" properties=species:S:1:pos:R:3',
        f'lattice="1 0 0 0 1 0 0 0 1" Lattice="{NINE}" LATTICE=fcc PBC=F pbc=T',
        f'Lattice="{NINE}" super-Lattice="1 2 3" "my pbc"=F no.pbc=F properties=energy origin="1 2 3"',
        rf'note="a \" Lattice=\"1 2 3\" pbc=F" Lattice="{NINE}"',
        f'it\'s relaxed empty= Lattice="{NINE}" isn\'t=it tags=["a]", "pbc=F"] flag',
        "# CELL(GENH): 4 0 0 1 5 0 2 3 6",
        "# CELL{H}: 4 1 2 0 5 3 0 0 6 Step: 3 positions{angstrom} cell{angstrom}",
        "# CELL(GENH): .4 0 0 .1 .5 0 .2 .3 .6 cell{nanometer} positions{angstrom}",
    ],
)
def test_ways_to_write_a_cell(comment):
    snapshot = xyz(comment)
    assert snapshot.cell == pytest.approx(CELL)
    assert snapshot.positions == pytest.approx(POSITIONS)
    assert snapshot.pbc == (True, True, True)
    assert not snapshot.origin.any()


def test_ipi_units():
    snapshot = xyz("# CELL(abcABC): 10 10 20 90 90 120 Step: 7 Bead: 0 x_centroid{atomic_unit} cell{atomic_unit}")
    assert snapshot.cell == pytest.approx(BOHR * np.array([[10, 0, 0], [-5, 75**0.5, 0], [0, 0, 20]]))
    assert snapshot.positions == pytest.approx(BOHR * POSITIONS)
    assert snapshot.timestep == 7
    with pytest.raises(InputError, match="velocities to this file, not positions"):
        xyz("# CELL(abcABC): 10 10 20 90 90 120 velocities{atomic_unit} cell{atomic_unit}")


@pytest.mark.parametrize(
    "comment",
    [
        "10.8 10.8 12",
        "10,10,12",
        "10 10 12 90 90 90",
        NINE,
        "frame 3 10.8 10.8 10.8",
        "box = 10.83",
        'cell="10 10 12"',
        "unit cell: 10.8 x 10.8 x 12.0",
        "a=10 b=10 c=12",
        f"Lattice={NINE}",
        'pbc="T T F"',
        "# CELL(abcABC): 10 10 10 90 90",
        "# CELL(abcABC): 10 10 10 90 90 90 positions{angstrom}",
        "# CELL(abcABC): 10 10 10 90 90 90 positions{angstrom} cell{furlong}",
        "# CELL(H): 4 0 0 1 5 0 2 3 6",
    ],
)
def test_an_uncertain_cell_gets_one_hint(comment):
    with pytest.warns(InputWarning, match="--cell or cell=") as caught:
        frames = parsed("xyz", f"1\n{comment}\nCu 0 0 0\n" * 3)
    assert len(caught) == 1
    assert not any(any(snapshot.pbc) or snapshot.cell.any() for snapshot in frames)


@pytest.mark.parametrize(
    ("comment", "timestep", "time"),
    [
        ("Atoms. Timestep: 100", 100, None),
        (" Atoms. Timestep: 100 Time: 0.250000", 100, 0.25),
        (" i =       20, time =       10.000, E =      -34.4", 20, 10.0),
        ("Timestep=5 Time=1.5 time=9", 5, 1.5),
        ('timestep=0.5 time="1 2" wall-time=3 TIME=12:30', None, None),
        ("Lattice = 3.61 A, Cu(1 1 1) slab, 3x3x3 supercell, 2024-01-05", None, None),
        (" energy: -5.07 gnorm: 0.0004 xtb: 6.4.1 (afa7bdf)", None, None),
        (f'Properties=species:S:1:pos:R:3 stress="{NINE}" box="1 2 3" pbc="F F F"', None, None),
        ('an unclosed " quote and [ bracket \\', None, None),
    ],
)
def test_comments_without_a_cell(comment, timestep, time):
    snapshot = xyz(comment)
    assert (snapshot.timestep, snapshot.time, snapshot.cell.any()) == (timestep, time, False)


def test_properties_are_told_by_spelling_and_shape():
    snapshot = xyz(
        "Properties=Pos:R:3:z:R:1:id:I:2:element:R:1:Z:I:1:pos:R:3",
        "9 9 9 0.1 2 2 0.3 29 0.5 1.5 2.5\n9 9 9 0.1 1 1 0.3 28 3.5 2.25 1.25\n",
    )
    assert snapshot.positions == pytest.approx(POSITIONS)
    assert (names_of(snapshot.species), names_of(snapshot.types), snapshot.ids) == (["Cu", "Ni"], ["29", "28"], None)


def test_cell_rows():
    slab = xyz("", "Cu 0 0 0\nCu 1 1 1\nVEC1 4 0 0\nVEC2 1 5 0\n")
    assert slab.pbc == (True, True, False)
    assert slab.cell[:2] == pytest.approx(CELL[:2])
    babel = xyz("%PBC", "Cu 0 0 0\nCu 1 1 1\n\nVector1 4 0 0\nVector2 1 5 0\nVector3 2 3 6\nOffset 1 1 1\n")
    assert np.vstack([babel.cell, babel.origin]) == pytest.approx(np.vstack([CELL, [1, 1, 1]]))


@pytest.mark.parametrize(
    ("comment", "rows", "message"),
    [
        (f'Lattice="{NINE}', "Cu 0 0 0\n" * 2, None),
        (f'Lattice="{NINE} 7"', "Cu 0 0 0\n" * 2, "nine numbers"),
        (f'Lattice="{NINE}" Lattice="1 0 0 0 1 0 0 0 1"', "Cu 0 0 0\n" * 2, "two different values"),
        (f'Lattice="{NINE}" pbc="T T"', "Cu 0 0 0\n" * 2, "pbc=.* is not valid"),
        ("Properties=species:S:1:pos:R:2:q:R:1", "Cu 0 0 0\n" * 2, "no positions"),
        ("Properties=Z:I:1:pos:R:3", "500 0 0 0\n" * 2, "not an atomic number"),
        ("", "0.5 1.5 2.5 1.0\n" * 2, "Describe the columns"),
        ("", "1 1 0.5 1.5 2.5\n2 1 1.5 1.5 2.5\n", "Describe the columns"),
        ("", "Cu 0 0 0\nTv 4 0 0\n", "is a cell vector"),
        ("", "Cu 0 0 0\nCu 1 1 1\nVEC2 4 0 0\n", "expected VEC1"),
    ],
)
def test_xyz_that_cannot_be_read_with_certainty(comment, rows, message):
    with pytest.raises(InputError, match=message) if message else pytest.warns(InputWarning, match="--cell"):
        xyz(comment, rows)


def test_remarks_may_differ_between_rows_but_not_numbers():
    assert xyz("", "Cu 0.5 1.5 2.5 fixed\nNi 3.5 2.25 1.25 # 7\n").positions == pytest.approx(POSITIONS)
    with pytest.warns(InputWarning, match="'Ni 3.5 3.5 2.25 1.25' has 4 numbers"):
        xyz("", "Cu 0.5 1.5 2.5\nNi 3.5 3.5 2.25 1.25\n")


# VASP

VECTORS = "4 0 0\n1 5 0\n2 3 6\n"
CARTESIAN = "Cartesian\n0.5 1.5 2.5\n3.5 2.25 1.25\n"
POSCAR = f"title\n1.0\n{VECTORS}Cu Ni\n1 1\n{CARTESIAN}"
VELOCITIES = "0.1E-02 0.2E-02 -0.3E-02\n" * 2


def test_an_unfamiliar_dialect_is_told_from_damage():
    with pytest.raises(Unfamiliar, match=r"input, frame 0: .*Direct configuration"):
        parsed("xdatcar", POSCAR)


@pytest.mark.parametrize(
    ("scale", "factors"),
    [
        ("2 lattice constant", 2),
        ("2.0 ! 1 2", 2),
        ("2 2 atoms per cell", 2),
        ("-960 volume", 2),
        ("1 2 3 scale factors", [1, 2, 3]),
        ("1 2 3!x y z", [1, 2, 3]),
    ],
)
@pytest.mark.parametrize("title", ["", "1.0", "1 2 3", "Direct"])
def test_scale_factors(title, scale, factors):
    (snapshot,) = parsed("poscar", f"{title}\n{scale}\n{VECTORS}Cu Ni\n1 1\n{CARTESIAN}")
    assert snapshot.cell == pytest.approx(CELL * factors)
    assert snapshot.positions == pytest.approx(POSITIONS * factors)


@pytest.mark.parametrize(
    ("title", "species", "expected"),
    [
        ("", "Cu_pv/1a2b3c\nNi/\n1\n1", ["Cu", "Ni"]),
        ("", "Cu Ni ! elements\n1 1 atoms", ["Cu", "Ni"]),
        ("Cu Ni alloy", "1 1", ["Cu", "Ni"]),
        ("Cu1Ni1", "1\n1", ["Cu", "Ni"]),
        ("Cu Ni Al", "1 1", ["1", "2"]),
        ("C15 phase", "2", ["1", "1"]),
    ],
)
def test_species(title, species, expected):
    (snapshot,) = parsed("poscar", f"{title}\n1\n{VECTORS}{species}\n{CARTESIAN}")
    assert names_of(snapshot.species) == expected


@pytest.mark.parametrize("title", ["title", "Cu", "", "7"])
@pytest.mark.parametrize(
    "trailer",
    [
        "",
        f"\n{VELOCITIES}",
        f"Cartesian\n{VELOCITIES}",
        f"Lattice velocities and vectors\n 1\n{VELOCITIES * 3} \n{VELOCITIES}\n1\n2.0\n.1 .0 .0 .0\n{VELOCITIES * 3}",
        "\nrelaxed with PBE\n",
        "\n 2 2 3\n"
        + " 0.1E+01 0.2E+01 0.3E+01 -.4E+01 0.5E+01\n" * 2
        + " 1. 2.\naugmentation occupancies 1 2\n 1. 2.\n",
    ],
)
def test_joined_poscars_with_what_may_follow_the_positions(title, trailer):
    text = "".join(POSCAR.replace("title\n1.0", f"{title}\n{scale}") + trailer for scale in (1, 2, 3))
    positions = [snapshot.positions for snapshot in parsed("poscar", text)]
    assert np.array(positions) == pytest.approx(np.array([POSITIONS, 2 * POSITIONS, 3 * POSITIONS]))


@pytest.mark.parametrize("format", ["poscar", "xdatcar"])
def test_xdatcar_with_a_changing_cell_and_touching_numbers(format):
    frame = "Direct configuration= {}\n-0.50000000-1.00000000 0.25000000\n"
    head = f"title\n{{}}\n{VECTORS}Cu\n1\n"
    frames = parsed(format, head.format(1) + frame.format(1) + frame.format(2) + head.format(2) + frame.format(3))
    assert [snapshot.timestep for snapshot in frames] == [1, 2, 3]
    for snapshot, scale in zip(frames, (1, 1, 2), strict=True):
        assert snapshot.positions[0] == pytest.approx([-0.5, -1, 0.25] @ CELL * scale)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.0\n", "1 2\n", "scale factor"),
        ("1.0\n", "0\n", "scale factor"),
        ("1.0\n", "-1 2 3\n", "scale factor"),
        ("1 1\n", "1 0\n", "more follow"),
        ("1 1\n", "1 1 1\n", "do not match"),
        ("Cartesian\n", "", "'Direct' or 'Cartesian'"),
    ],
)
def test_damaged_poscars(old, new, message):
    with pytest.raises(InputError, match=message):
        parsed("poscar", POSCAR.replace(old, new))


# LAMMPS data files

# The rows that write_data gives for an atom of type 2, and the manual's for styles that LAMMPS has dropped.
ROWS_BY_STYLE = {
    "atomic apip oxdna atomic/kk": "2 {xyz}",
    "angle bond molecular": "9 2 {xyz}",
    "amoeba full full/kk/device": "9 2 0 {xyz}",
    "body ellipsoid rheo": "2 0 1 {xyz}",
    "bpm/sphere line tri": "9 2 1 1 {xyz}",
    "charge dpd mdpd": "2 0 {xyz}",
    "dielectric": "9 2 0 {xyz} 0 0 0 1 0 1 1 0",
    "dipole": "2 0 {xyz} 0 0 0",
    "edpd peri sphere sphere/omp": "2 1 1 {xyz}",
    "electron sph meso rheo/thermal": "2 0 1 1 {xyz}",
    "hybrid tdpd": "2 {xyz} 0 1 1",
    "mesont": "9 2 1 1 1 1 0 {xyz}",
    "smd": "2 1 1 1 0.5 0.5 7 7 7 {xyz}",
    "spin": "2 {xyz} 0 0 1 2.2",
    "template": "9 1 1 2 {xyz}",
    "wavepacket": "2 0 1 1 0 1 0 {xyz}",
}
BOX = "0 4 xlo xhi\n0 5 ylo yhi\n0 6 zlo zhi\n1 2 3 xy xz yz"


def data(row, style="", box=BOX, before="", after="", positions=POSITIONS):
    rows = [f"{k + 1} {row.format(xyz=' '.join(map(str, point)), k=k + 1)}\n" for k, point in enumerate(positions)]
    head = f"title\n\n{len(rows)} atoms\n2 atom types\n{box}\n\n{before}\nAtoms {style}\n\n"
    (snapshot,) = parsed("data", head + "".join(reversed(rows)) + after)
    return snapshot


@pytest.mark.parametrize("flags", ["", " 0 -1 2", " 0 0 0 # remark"])
@pytest.mark.parametrize("styles", ROWS_BY_STYLE)
def test_every_atom_style(styles, flags):
    for style in styles.split():
        snapshot = data(ROWS_BY_STYLE[styles] + flags, f"# {style}")
        assert snapshot.positions == pytest.approx(POSITIONS)
        assert snapshot.cell == pytest.approx(CELL)
        assert names_of(snapshot.types) == ["2", "2"]


@pytest.mark.parametrize(
    "row", ["2 {xyz}", "2 {xyz} 0 0 1", "2 -1 {xyz}", "2 0.0 {xyz} 0 0 0", "9 2 {xyz}", "1 2 0 {xyz}", "2 1.5 1 {xyz}"]
)
def test_unnamed_styles_that_are_certain(row):
    snapshot = data(row)
    assert snapshot.positions == pytest.approx(POSITIONS)
    assert names_of(snapshot.types) == ["2", "2"]


def test_styles_that_are_not_certain():
    points = np.random.default_rng(0).random((20, 3)) @ CELL
    for row in ("2 {xyz} 0.5", "2 {xyz} 0.5 1.0 0 0 0", "2 0 {xyz} 0.0 0.0 1.0"):
        with pytest.raises(InputError, match="cannot be told"):
            data(row, positions=points)
    with pytest.raises(InputError, match="cannot be told"):
        data("2 1 1 1 {xyz}", positions=[(1, 1, 1), (3, 2, 1), (2, 4, 4), (5, 4, 5)])
    with pytest.raises(InputError, match="atomic has 5 columns"):
        data("2 0.5 {xyz}", "# atomic")
    with pytest.warns(InputWarning, match="second or the third column"):
        data("2 1 1 {xyz}")
    with pytest.warns(InputWarning, match="'novel' is not known"):
        data("2 0.5 {xyz}", "# novel")


def test_a_box_with_remarks_or_without_a_line():
    assert data("1 {xyz}", box=BOX.replace("xz yz", "xz yz tilt factors")).cell == pytest.approx(CELL)
    with pytest.warns(InputWarning, match="no extent in z"):
        assert data("1 {xyz}", box=BOX.replace("0 6 zlo zhi", "")).pbc == (True, True, False)


def test_a_general_triclinic_box():
    snapshot = data("1 {xyz}", box="0 4 0 avec\n5 1 0 bvec\n2 3 -6 cvec\n1 1 1 abc origin")
    assert np.vstack([snapshot.cell, snapshot.origin]).tolist() == [[0, 4, 0], [5, 1, 0], [2, 3, -6], [1, 1, 1]]


@pytest.mark.parametrize(
    ("row", "before", "after", "expected"),
    [
        ("{k} {xyz}", "Masses\n\n1 63.546 # Cu\n2 58.69 # NI\n", "", ["Cu", "Ni"]),
        ("{k} {xyz}", "", "\nMasses\n\n1 12.011 # C\n2 2.014 # H\n", ["C", "H"]),
        ("{k} {xyz}", "Atom Type Labels\n\n1 Cu\n2 O\n", "", ["Cu", "O"]),
        ("t{k} {xyz}", "Atom Type Labels\n\n1 t1\n2 t2\n\nMasses\n\nt1 12 # C\nt2 16 # O\n", "", ["C", "O"]),
        ("{k} {xyz}", "Masses\n\n1 12.011 # CA\n2 1.008 # HO\n", "", None),
        ("{k} {xyz}", "Masses\n\n1 72 # W\n2 63.5 # Cu\n", "", None),
    ],
)
def test_elements_of_a_data_file(row, before, after, expected):
    species = data(row, before=before, after=after).species
    assert (None if species is None else names_of(species)) == expected


@pytest.mark.parametrize(
    ("bounds", "z", "dimensions"),
    [("-0.5 0.5 zlo zhi", 0, 2), ("", 0, 2), ("-0.5 0.5 zlo zhi", 0.1, None), ("-10 10 zlo zhi", 0, None)],
)
def test_data_files_in_two_dimensions(bounds, z, dimensions):
    points = [(x, y, z) for x in range(4) for y in range(4)]
    snapshot = data("1 {xyz}", box=f"0 4 xlo xhi\n0 4 ylo yhi\n{bounds}", positions=points)
    assert (snapshot.dimensions, snapshot.pbc) == (dimensions, (True, True, True))


# GRO


def gro(rows, box):
    return f"water t= 1.5e+01 step= 7500\n{len(rows)}\n" + "".join(f"{row}\n" for row in rows) + box


def test_gro_fields_that_touch_or_wrap(tmp_path):
    rows = [
        "99999SOL     OW99999-100.1251000.250   0.500  0.1000-10.2000  0.3000",
        "    0SOL    HW1    0   0.125   0.250   0.500  0.1000  0.2000  0.3000",
    ]
    text = gro(rows, "1000.000002000.000003000.00000   0.00000   0.00000-500.00000   0.00000 100.00000-200.00000")
    first, second = parsed("gro", f"{text}\n{text}")
    assert second.positions == pytest.approx(np.array([[-1001.25, 10002.5, 5], [1.25, 2.5, 5]]))
    assert second.cell.tolist() == [[10000, 0, 0], [-5000, 20000, 0], [1000, -2000, 30000]]
    assert (first.time, first.timestep, names_of(first.species)) == (15, 7500, ["OW", "HW1"])


def test_gro_in_high_precision():
    (snapshot,) = parsed("gro", gro(["    1CU      CU    1   0.123456  -1.000001 100.500000"], "1 2 3\n"))
    assert snapshot.positions[0] == pytest.approx([1.23456, -10.00001, 1005])


def test_gro_with_unreadable_atom_numbers(tmp_path):
    (tmp_path / "a.gro").write_text(gro(["    1CU      CU*****   0.125   0.250   0.500"], "1 2 3\n"))
    with pytest.warns(InputWarning, match="only their names"):
        assert load(tmp_path / "a.gro", format="gro").atoms.names.tolist() == ["CU"]


# Tables

POINTS = np.random.default_rng(0).random((12, 3)).round(3) * 10


def table(header, row, footer=""):
    rows = [row.format(k=k, x=f"{x:.2f}", y=f"{y:.2f}", z=f"{z:.2f}") for k, (x, y, z) in enumerate(POINTS)]
    (snapshot,) = parsed("table", "\r\n".join([header, *rows, footer, ""]))
    return snapshot


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("note,x,y,z", '"say ""1,2,3""\r\n\r\n# 4,5,6",{x},{y},"{z}"'),
        ('"X\n(µm)","Y\n(µm)","Z\n(µm)"', "{x},{y},{z}"),
        ("name x y z", '"grain {k}" {x} {y} {z}'),
        ("label,x,y,z", "#{k},{x},{y},{z}"),
        ("quality,x,y,z", "#DIV/0!,{x},{y},{z}"),
        ("x,y,z,note", '{x},{y},{z},5" disc\u2028\x0c\n# it\'s "a comment'),
        ("Tracks in x y and depth\nx y z", "{x} {y} {z}"),
    ],
)
def test_table_cells(header, row):
    snapshot = table(header, row)
    assert snapshot.positions == pytest.approx(POINTS)
    assert snapshot.dimensions is None


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("x,y", "{x},{y}"),
        ("Tracks\nID;X;Y", "{k};{x};{y}"),
        ("# x y frame", "{x} {y} 0"),
        (",y,x,mass,size,ecc", "{k},{y},{x},1,1,1"),
        ("X,Y,Width,Height", "{x},{y},1,1"),
    ],
)
def test_tables_in_two_dimensions(header, row):
    snapshot = table(header, row)
    assert snapshot.positions == pytest.approx(POINTS * [1, 1, 0])
    assert snapshot.dimensions == 2


@pytest.mark.parametrize("name", ["depth", "Height (µm)", "Slice", "zc", "z_corrected", "posZ1", ""])
def test_a_third_coordinate_under_another_name(name):
    with pytest.raises(InputError, match="may be a third coordinate"):
        table(f"x,y,{name},mass", "{x},{y},{z},1")


@pytest.mark.parametrize(
    ("header", "row", "footer", "message"),
    [
        ("id,x,y,z", "{k},{x},{y},{z}", "Mean,1,2,3\nSD,1,1,1", "line 14, 'Mean,1,2,3', is a summary"),
        ("x,y,z,note", "{x},{y},{z},", "1,2,3,Total:", "line 14.* is a summary"),
        ("x,y,z", "{x},{y},{z}", "#VALUE!,1,2", "line 14 has '#VALUE!' for x"),
        ("x,y,z\n#N/A,#N/A,#N/A", "{x},{y},{z}", "", "line 2 has '#N/A' for x"),
        ("NaN,1,2", "{x},{y},{z}", "", "line 1 has 'NaN' for x"),
        ('x,y,z,note\n1,2,3,"open', "{x},{y},{z},a", "", "line 2.*quote that is not closed"),
        ("x,y,z\npx,px,µm", "{x},{y},{z}", "", "different units"),
        ("x y", "{x} {y} {z}", "", "names no z"),
    ],
)
def test_rows_that_are_not_points(header, row, footer, message):
    with pytest.raises(InputError, match=message):
        table(header, row, footer)


@pytest.mark.parametrize(
    ("header", "row", "footer", "message"),
    [
        ("x,y,z", "{x},{y},{z}", "{:.2f},{:.2f},{:.2f}".format(*POINTS.mean(axis=0)), "line 14.* is the mean"),
        ("id,x,y,z", "{k},{x},{y},{z}", "Summe,{},{},{}".format(*POINTS.sum(axis=0)), "line 14.* is the sum"),
        ("id,x,y,z", "{k},{x},{y},{z}", "6,{},{},{}".format(*POINTS.mean(axis=0)), "line 14.* is the mean"),
        ("id,x,y,z", "{k},{x},{y},{z}", "#12,1,2,3", "line 14.* taken as a comment"),
        ("x,y,z,mass", "{x},{y},{z},1", "1,2,3", "line 14.* 3 cells instead of 4"),
        ("x,y,w", "{x},{y},{z}", "", "If the column 'w' is their height"),
        ("0,1,2", "{x},{y},{z}", "", "pandas's header"),
    ],
)
def test_rows_that_deserve_a_look(header, row, footer, message):
    with pytest.warns(InputWarning, match=message):
        table(header, row, footer)


def test_a_compressed_table_that_was_cut_short(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"x,y,z\n" + b"1,2,3\n" * 50, compresslevel=0)[:-62])
    with pytest.raises(InputError, match="cut short"):
        load(tmp_path / "a.csv.gz", format="table")
