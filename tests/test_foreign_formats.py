"""The formats of ASE and MDAnalysis, compared with what those libraries read or with the sample that was written."""

import io
import warnings

import ase.io
import gsd.hoomd
import MDAnalysis
import numpy as np
import pytest
from ase.build import bulk
from ase.io.formats import ioformats
from samples import CASES, nonzero, rotated
from scipy.io import netcdf_file
from scipy.linalg import sqrtm

from rlsanalysis import InputError, InputWarning, classify, iter_frames, load, tessellate
from rlsanalysis.io.snapshots.ase_atoms import geometry_of
from rlsanalysis.io.universes.boundaries import Boundaries

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis", "ignore:::ase", "ignore::FutureWarning")


def alloy(seed):
    """32 atoms of fcc in a tilted cell."""
    atoms = bulk("Cu", a=3.6, cubic=True) * 2
    atoms.cell[1, 0] = 3.6
    atoms.symbols[20:] = "Ni"
    atoms.rattle(0.03, seed=seed)
    atoms.wrap()
    return atoms


IMAGES = [alloy(seed) for seed in range(3)]
TURNED = [rotated(atoms) for atoms in IMAGES]


def assert_same(found, expected, elements=True):
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        assert one.positions == pytest.approx(other.positions, abs=6e-3)
        assert one.pbc.tolist() == other.pbc.tolist()
        assert one.cell.array == pytest.approx(other.cell.array, abs=6e-3)
        if elements:
            assert one.numbers.tolist() == other.numbers.tolist()


def frames_in(universe):
    """The frames as the analyses see them."""
    boundaries = Boundaries(universe.trajectory, None)
    found = [boundaries.geometry(ts, ts.positions.copy()) for ts in universe.trajectory]
    return [ase.Atoms(positions=frame.positions, cell=frame.cell, pbc=frame.pbc) for frame in found]


def assert_reads(paths, expected, elements=True):
    assert_same(list(iter_frames(paths)), expected, elements)
    assert_same(frames_in(load(paths)), expected, elements=False)


def assert_truncation_is_noticed(path, *before):
    """Cut within a row of numbers, a file gives an error, a warning, or some of its frames unchanged."""
    whole = list(iter_frames(*before, path))
    content = path.read_bytes()
    for fraction in (0.3, 0.6, 0.9):
        end = int(fraction * len(content))
        path.write_bytes(content[: max(end, content.find(b".", end, end + 60) + 2)])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                found = list(iter_frames(*before, path))
            except InputError:
                continue
        if not any(warning.category is InputWarning for warning in caught):
            assert_same(found, whole[: len(found)])


ASE_NAMES = {
    "aims": "geometry.in",
    "castep-cell": "a.cell",
    "castep-geom": "a.geom",
    "castep-md": "a.md",
    "cfg": "a.cfg",
    "cif": "a.cif",
    "crystal": "fort.34",
    "db": "a.db",
    "dlp4": "CONFIG",
    "dmol-arc": "a.arc",
    "dmol-car": "a.car",
    "eon": "a.con",
    "gaussian-in": "a.com",
    "gen": "a.gen",
    "gromos": "a.g96",
    "json": "a.json",
    "magres": "a.magres",
    "nwchem-in": "a.nwi",
    "res": "a.res",
    "struct": "a.struct",
    "turbomole": "coord",
    "v-sim": "a.ascii",
    "xsd": "a.xsd",
    "xsf": "a.axsf",
}


@pytest.mark.parametrize("format", ASE_NAMES)
def test_what_ase_writes(format, tmp_path, frames_of):
    path = tmp_path / ASE_NAMES[format]
    ase.io.write(path, IMAGES[0] if ioformats[format].single else IMAGES, format=format)
    expected = ase.io.read(path, ":", format=format)
    if format == "eon":  # a periodic code, whose flags ASE does not set
        for atoms in expected:
            atoms.pbc = True
    assert_reads(path, expected)
    assert [frame["counts"] for frame in frames_of(path, "--cutoff", 3)] == [
        classify(atoms, cutoff=3).counts for atoms in expected
    ]
    assert_truncation_is_noticed(path)


@pytest.mark.parametrize("suffix", ["pdb", "dcd", "xtc", "trr", "ncdf", "trz"])
def test_what_mdanalysis_writes(suffix, tmp_path):
    images = IMAGES
    if suffix == "trz":  # its writer keeps no tilt
        images = [bulk("Cu", a=3.6 + step / 10, cubic=True) * 2 for step in range(3)]
    universe = load(images)
    path = tmp_path / f"a.{suffix}"
    with MDAnalysis.Writer(str(path), n_atoms=32, multiframe=True) as writer:
        for _ in universe.trajectory:
            writer.write(universe.atoms)
    before = []
    if suffix == "trz":
        before = [tmp_path / "a.gro"]
        universe.atoms.write(before[0])
    assert_reads([*before, path], images, elements=suffix == "pdb")
    assert_truncation_is_noticed(path, *before)


def numbers(values, style="14.8f"):
    return "".join(format(value, style) for value in np.ravel(values))


def rows(table, style="14.8f"):
    return "".join(numbers(row, style) + "\n" for row in table)


def tinker(images):
    text = ""
    for atoms in images:
        text += f"{len(atoms):6d}\n"
        if atoms.pbc.any():
            text += numbers(atoms.cell.cellpar()) + "\n"
        for number, atom in enumerate(atoms, 1):
            text += f"{number:6d}  {atom.symbol}{numbers(atom.position)}     1\n"
    return text


def dl_poly_history(images):
    text = f"fcc\n{0:10d}{3:10d}{32:10d}\n"
    for step, atoms in enumerate(images):
        text += f"timestep{50 * step:10d}{32:10d}{0:10d}{3:10d}{0.001:12.6f}{0.05 * step:12.6f}\n" + rows(atoms.cell)
        for number, atom in enumerate(atoms, 1):
            text += f"{atom.symbol:8s}{number:10d}{atom.mass:12.6f}{0:12.6f}\n{numbers(atom.position)}\n"
    return text


def amber_restart(images):
    (atoms,) = images
    return "fcc\n    32\n" + rows([*atoms.positions.reshape(-1, 6), atoms.cell.cellpar()], "12.7f")


def espresso_output(images):
    first = images[0]
    text = "     Program PWSCF v.7.2 starts\n     number of atoms/cell = 32\n     number of atomic types = 2\n"
    text += f"     celldm(1)= {1 / ase.units.Bohr:.8f}\n     crystal axes: (cart. coord. in units of alat)\n"
    text += "".join(f"     a({axis + 1}) = ( {numbers(first.cell[axis])} )\n" for axis in range(3))
    text += "     site n.     atom                  positions (alat units)\n"
    for number, atom in enumerate(first, 1):
        text += f"  {number}  {atom.symbol}  tau( {number}) = ( {numbers(atom.position)} )\n"
    energy = "!    total energy              =    -10.0 Ry\n"
    for atoms in images[1:]:
        text += energy + "ATOMIC_POSITIONS (angstrom)\n"
        text += "".join(f"{atom.symbol} {numbers(atom.position)}\n" for atom in atoms) + "\n"
    return text + energy


def gromos_trajectory(images):
    text = "TITLE\nfcc\nEND\n"
    for step, atoms in enumerate(images):
        text += f"TIMESTEP\n{50 * step:15d}{0.1 * step:15.6f}\nEND\n"
        text += "POSITIONRED\n" + rows(atoms.positions / 10, "15.9f") + "END\n"
        box = atoms.cell.array[[0, 1, 2, 0, 0, 1, 1, 2, 2], [0, 1, 2, 1, 2, 0, 2, 0, 1]]
        text += f"BOX\n{numbers(box / 10, '15.9f')}\nEND\n"
    return text


def mmcif(images):
    items = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
    text = "data_fcc\n"
    text += "".join(f"_cell.{item} {value}\n" for item, value in zip(items, images[0].cell.cellpar(), strict=True))
    columns = ("group_PDB", "type_symbol", "Cartn_x", "Cartn_y", "Cartn_z", "pdbx_PDB_model_num")
    text += "loop_\n" + "".join(f"_atom_site.{column}\n" for column in columns)
    for model, atoms in enumerate(images, 1):
        text += "".join(f"HETATM {atom.symbol.upper()} {numbers(atom.position)} {model}\n" for atom in atoms)
    return text


def pdb_lines(images):
    file = io.StringIO()
    for atoms in images:
        ase.io.write(file, atoms, format="proteindatabank")
    return file.getvalue().splitlines(keepends=True)


def cp2k_pdb(images):
    return "".join(line.replace("ENDMDL", "END") for line in pdb_lines(images) if not line.startswith("MODEL"))


def with_one_cell(text):
    first, *others = text.splitlines(keepends=True)
    return first + "".join(line for line in others if not line.startswith("CRYST1"))


HAND_MADE = {
    "a.arc": (tinker, IMAGES),
    "no_box.arc": (tinker, [ase.Atoms(atoms.numbers, atoms.positions) for atoms in IMAGES]),
    "a.txyz": (tinker, IMAGES[:1]),
    "tinker.xyz": (tinker, IMAGES[:1]),
    "HISTORY": (dl_poly_history, TURNED),
    "a.inpcrd": (amber_restart, IMAGES[:1]),
    "a.rst7": (amber_restart, IMAGES[:1]),
    "pw.out": (espresso_output, TURNED),
    "run.g96": (gromos_trajectory, IMAGES),
    "models.cif": (mmcif, IMAGES),
    "cp2k.pdb": (cp2k_pdb, IMAGES),
    "vmd.pdb": (lambda images: with_one_cell(cp2k_pdb(images)), IMAGES),
}


@pytest.mark.parametrize("name", HAND_MADE)
def test_formats_that_neither_library_writes(name, tmp_path):
    write, images = HAND_MADE[name]
    (tmp_path / name).write_text(write(images))
    assert_reads(tmp_path / name, images, elements=write not in (amber_restart, gromos_trajectory))
    if write in (dl_poly_history, gromos_trajectory):
        assert [atoms.info["timestep"] for atoms in iter_frames(tmp_path / name)] == [0, 50, 100]
    assert_truncation_is_noticed(tmp_path / name)


def test_an_amber_trajectory_needs_its_topology(tmp_path):
    images = [bulk("Cu", a=3.6 + step / 10, cubic=True) * 2 for step in range(3)]
    text = "fcc\n"
    for atoms in images:
        text += rows([*np.split(atoms.positions.ravel(), range(10, 96, 10)), atoms.cell.lengths()], "8.3f")
    (tmp_path / "a.mdcrd").write_text(text)
    ase.io.write(tmp_path / "a.pdb", images[0])
    assert_reads([tmp_path / "a.pdb", tmp_path / "a.mdcrd"], images)
    assert not {"time", "timestep"} & set(next(iter_frames(tmp_path / "a.pdb", tmp_path / "a.mdcrd")).info)
    with pytest.raises(InputError, match="Give its topology"):
        load(tmp_path / "a.mdcrd")
    assert_truncation_is_noticed(tmp_path / "a.mdcrd", tmp_path / "a.pdb")


def test_pdb_models_with_different_numbers_of_atoms(tmp_path):
    images = [IMAGES[0], IMAGES[1][:30], IMAGES[2]]
    (tmp_path / "a.pdb").write_text(with_one_cell("".join(pdb_lines(images))))
    assert_same(list(iter_frames(tmp_path / "a.pdb")), images)


@pytest.mark.parametrize("name", ["HISTORY", "a.inpcrd", "CONFIG", "a.in"])
def test_a_users_universe_gets_the_cell_that_mdanalysis_loses_or_turns(name, tmp_path):
    write, images = HAND_MADE.get(name, (None, TURNED[:1]))
    if write:
        (tmp_path / name).write_text(write(images))
    else:
        ase.io.write(tmp_path / name, images)
        lines = (tmp_path / name).read_text().splitlines(keepends=True)
        (tmp_path / name).write_text("".join(line for line in lines if line.strip() or name == "CONFIG"))
    format = name.rpartition(".")[2]
    universe = MDAnalysis.Universe(str(tmp_path / name), format=format, to_guess=())
    assert_same(frames_in(universe), images, elements=False)


@pytest.mark.parametrize(
    ("name", "n_frames"),
    [("models_one_cryst1.pdb", 3), ("POSCAR_fractional", 1), ("CONTCAR_24_species", 1), ("ase_default.nc", 1)],
)
def test_periodic_fcc(name, n_frames, frames_of, tmp_path):
    (tmp_path / "nameless").write_bytes((CASES / name).read_bytes())
    for path in (CASES / name, tmp_path / "nameless"):
        assert [nonzero(frame["counts"]) for frame in frames_of(path)] == [{"fcc": 108}] * n_frames
        assert next(iter_frames(path)).numbers.all()


def test_netcdf_as_lammps_writes_it(tmp_path):
    order = np.random.default_rng(0).permutation(32)
    with netcdf_file(tmp_path / "a.nc", "w", version=2) as file:
        file.program = "LAMMPS"
        for name, size in {"frame": None, "atom": 32, "spatial": 3}.items():
            file.createDimension(name, size)
        variables = {
            "time": ("d", (), [0, 100, 200]),
            "id": ("i", ("atom",), [order + 1] * 3),
            "type": ("i", ("atom",), [1 + (order >= 20)] * 3),
            "coordinates": ("f", ("atom", "spatial"), [atoms.positions[order] for atoms in IMAGES]),
            "cell_lengths": ("d", ("spatial",), [IMAGES[0].cell.lengths() * [1, 1, 0]] * 3),
            "cell_angles": ("d", ("spatial",), [IMAGES[0].cell.angles()] * 3),
        }
        for name, (kind, axes, values) in variables.items():
            file.createVariable(name, kind, ("frame", *axes))[:] = np.array(values)
        file.variables["time"].scale_factor = 0.5
    slabs = [ase.Atoms(positions=atoms.positions, cell=atoms.cell * [[1], [1], [0]], pbc=(1, 1, 0)) for atoms in IMAGES]
    assert_reads(tmp_path / "a.nc", slabs)
    *_, last = iter_frames(tmp_path / "a.nc")
    assert (last.info["timestep"], last.info["time"]) == (200, 100)
    assert last.arrays["type"].tolist() == [1] * 20 + [2] * 12
    (tmp_path / "cut.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-900])
    with pytest.warns(InputWarning, match="frame 1 was cut short"):
        assert_same(list(iter_frames(tmp_path / "cut.nc")), slabs[:1])


def test_the_length_scale_of_a_cfg_file():
    (atoms,) = iter_frames(CASES / "unwrapped.cfg")
    assert np.sort(atoms.get_distances(0, range(108)))[1] == pytest.approx(3.6 / 2**0.5, abs=0.05)
    assert set(atoms.symbols) == {"Cu", "Ni"}


def test_an_unwrapped_cfg_file_is_a_block_in_a_box_ten_times_as_large():
    """Of 3 x 3 x 3 cells in a vacuum, only the inner 2 x 2 x 2 have all their neighbours."""
    (block,) = iter_frames(CASES / "unwrapped.cfg")
    assert block.cell.lengths() == pytest.approx([108] * 3)
    assert nonzero(classify(block).counts) == {"fcc": 32, "other": 76}
    (periodic,) = iter_frames(CASES / "unwrapped.cfg", cell=10.8)
    assert nonzero(classify(periodic).counts) == {"fcc": 108}


@pytest.mark.parametrize("extended", [False, True])
@pytest.mark.parametrize("key", ["Transform", "eta"])
def test_a_deformed_cfg_file(key, extended, tmp_path):
    atoms = IMAGES[0]
    matrix = np.array([[0.1, 0.02, 0.03], [0.02, -0.05, 0.01], [0.03, 0.01, 0.2]])
    deformation = sqrtm(np.eye(3) + 2 * matrix)
    if key == "Transform":
        matrix = deformation = np.triu(matrix) + np.eye(3)
    text = "Number of particles = 32\n# a remark\nA = 2.0 Angstrom (basic length-scale)\n"
    for row, column in np.ndindex(3, 3):
        text += f"H0({row + 1},{column + 1}) = {atoms.cell[row, column]} A\n"
        if column >= row:
            text += f"{key}({row + 1},{column + 1}) = {matrix[row, column]}\n"
    if extended:
        text += ".NO_VELOCITY.\nentry_count = 4\nauxiliary[0] = id\n63.5\n"
    for atom in reversed(atoms) if extended else atoms:
        place = numbers(atom.scaled_position)
        text += f"{atom.symbol}\n{place} {atom.index + 1}\n" if extended else f"63.5 {atom.symbol} {place} 0 0 0\n"
    (tmp_path / "a.cfg").write_text(text * 2)
    expected = atoms.copy()
    expected.set_cell(2 * atoms.cell.array @ deformation, scale_atoms=True)
    assert_reads(tmp_path / "a.cfg", [expected] * 2)


def test_the_timesteps_of_a_dcd_file_come_from_its_header(tmp_path):
    infos = [atoms.info for atoms in iter_frames(CASES / "every10.dcd")]
    assert [(info["timestep"], info.get("time")) for info in infos] == [(0, None), (10, None)]
    universe = load(IMAGES)
    with MDAnalysis.Writer(str(tmp_path / "a.dcd"), 32, istart=500, nsavc=100, dt=0.2) as writer:
        for _ in universe.trajectory:
            writer.write(universe)
    infos = [atoms.info for atoms in iter_frames(tmp_path / "a.dcd")]
    assert [info["timestep"] for info in infos] == [500, 600, 700]
    assert [info["time"] for info in infos] == pytest.approx([1.0, 1.2, 1.4])


def test_single_precision_is_remembered_on_every_route():
    path = CASES / "fcc_perfect.gsd"
    turned = load(rotated(bulk("Cu", a=3.61, cubic=True) * 4))
    for given in (load(path), next(iter_frames(path)), MDAnalysis.Universe(str(path)), turned):
        assert set(tessellate(given).n_faces.tolist()) == {12}
    assert geometry_of(bulk("Cu", "sc", a=1.5) * 3).positions.dtype == np.float64


def test_a_gsd_frame_takes_what_it_lacks_from_the_first(tmp_path):
    with gsd.hoomd.open(tmp_path / "a.gsd", "w") as file:
        for step, side in enumerate([5, 6, 5]):
            frame = gsd.hoomd.Frame()
            frame.configuration.step = 10 * step
            frame.configuration.box = [side, side, side, 1.5, 0, 0]
            frame.particles.N = 1
            frame.particles.position = [[0, 0, 0]]
            file.append(frame)
    assert [atoms.info["timestep"] for atoms in iter_frames(tmp_path / "a.gsd")] == [0, 10, 20]
    stored = MDAnalysis.Universe(str(tmp_path / "a.gsd"))
    stored.transfer_to_memory(start=1)
    assert [atoms.cell[1, 0] for atoms in frames_in(stored)] == [9, 7.5]


@pytest.mark.parametrize(
    ("atoms", "symbols"),
    [
        ([("CU", "CU", ""), ("NI", "NI", "")], ["Cu", "Ni"]),
        ([("M1", "UNK", "CU"), ("CA", "CA", "")], ["Cu", "Ca"]),
        ([("CA", "ALA", ""), ("HG", "SER", ""), ("CA", "CA", "")], ["C", "H", "Ca"]),
        ([("N", "UNK", ""), ("CA", "UNK", ""), ("C", "UNK", "")], ["N", "X", "C"]),
    ],
)
def test_elements_from_names(atoms, symbols, tmp_path):
    text = ""
    for number, (name, residue, element) in enumerate(atoms, 1):
        place = numbers([number, 0, 0], "8.3f")
        text += f"ATOM  {number:5d} {name:4s} {residue:3s} A{number:4d}    {place}  1.00  0.00          {element:>2s}\n"
    (tmp_path / "a.pdb").write_text(text)
    assert next(iter_frames(tmp_path / "a.pdb")).get_chemical_symbols() == symbols
