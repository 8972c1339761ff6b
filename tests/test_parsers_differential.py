"""What ASE, MDAnalysis, pandas and the csv module write reads back as they read it, or is reported as damaged."""

import csv
import functools
import io
import re
import string
import tempfile
import warnings
from pathlib import Path

import ase.io
import MDAnalysis
import numpy as np
import pandas as pd
import pytest
from ase import Atoms
from ase.constraints import FixAtoms
from hypothesis import assume, given
from hypothesis import strategies as st
from parsing import names_of, parsed

from rlsanalysis import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis", "ignore:::ase")

SEEDS = st.integers(0, 2**32 - 1)
LOOKALIKE_KEYS = ["lattice", "LATTICE", "origin", "time", "Time", "timestep", "PBC", "properties", "cell", "my-Lattice"]
KEYS = st.sampled_from(LOOKALIKE_KEYS) | st.text(string.ascii_letters + "-_. ", min_size=1, max_size=8).map(str.strip)
VALUES = st.one_of(
    st.booleans(),
    st.integers(),
    st.floats(),
    st.sampled_from(["fcc", 'Lattice="1 2 3"', "a pbc=F", "species:S:1:pos:R:3", "12:30"]),
    st.text(string.ascii_letters + string.digits + " \"'=[]{},:#µ", min_size=1, max_size=12),
    st.lists(st.floats(-9, 9), min_size=2, max_size=9).map(np.array),
    st.dictionaries(st.sampled_from(["Lattice", "pbc"]), st.lists(st.integers(0, 9), max_size=3), min_size=1),
)
COLUMN_NAMES = st.sampled_from(["z", "Pos", "position", "Species", "element", "type", "ID", "c_pe", "label"])


def random_images(seed, n_frames, n_atoms=None):
    """Frames of three elements in any order, in skewed cells that change, with some atoms outside."""
    rng = np.random.default_rng(seed)
    symbols = rng.choice(["Cu", "Ni", "H"], n_atoms or rng.integers(1, 30))
    images = []
    for _ in range(n_frames):
        cell = np.diag(rng.uniform(5, 40, 3)) + np.tril(rng.uniform(-2, 2, (3, 3)), -1)
        fractions = rng.uniform(-0.2, 1.2, (len(symbols), 3))
        images.append(Atoms(symbols, scaled_positions=fractions, cell=cell, pbc=True))
    return images


def written_by_ase(images, format, **options):
    stream = io.StringIO()
    ase.io.write(stream, images, format=format, **options)
    return stream.getvalue()


def read_by_ase(text, format, **options):
    return ase.io.read(io.StringIO(text), ":", format=format, **options)


def assert_as_ase_reads(snapshots, images, *, with_symbols=True):
    assert len(snapshots) == len(images)
    for snapshot, atoms in zip(snapshots, images, strict=True):
        np.testing.assert_allclose(snapshot.positions, atoms.positions, atol=1e-9)
        np.testing.assert_allclose(snapshot.cell, atoms.cell.array, atol=1e-9)
        assert list(snapshot.pbc) == atoms.pbc.tolist()
        if with_symbols:
            assert names_of(snapshot.species) == atoms.get_chemical_symbols()


@given(
    SEEDS,
    st.integers(1, 3),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
    st.dictionaries(KEYS, VALUES, max_size=5),
    st.dictionaries(COLUMN_NAMES, st.tuples(st.sampled_from([float, int, bool, str]), st.integers(1, 3)), max_size=3),
)
def test_extended_xyz(seed, n_frames, pbc, info, columns):
    assume("" not in info and "pbc" not in info)
    images = random_images(seed, n_frames)
    for atoms in images:
        atoms.pbc = pbc
        atoms.info.update(info)
        for name, (kind, width) in columns.items():
            values = np.arange(len(atoms) * width)[::-1].astype(kind)
            atoms.new_array(name, values.reshape(-1, width) if width > 1 else values)
    try:
        text = written_by_ase(images, "extxyz")
        expected = read_by_ase(text, "extxyz")
    except (ValueError, TypeError, KeyError):  # ASE gives some names a meaning of its own
        assume(False)
    assume(all(atoms.pbc.tolist() == list(pbc) for atoms in expected))
    if columns.get("ID") == (int, 1):  # atoms are sorted by their ids
        expected = [atoms[np.argsort(atoms.arrays["ID"])] for atoms in expected]
    assert_as_ase_reads(parsed("xyz", text), expected)


@given(SEEDS, st.integers(1, 3), st.integers(0, 3))
def test_xyz_with_cell_rows(seed, n_frames, n_periodic):
    images = random_images(seed, n_frames)
    for atoms in images:
        atoms.pbc = np.arange(3) < n_periodic
    text = written_by_ase(images, "extxyz", vec_cell=True) if n_periodic else written_by_ase(images, "xyz")
    assert_as_ase_reads(parsed("xyz", text), read_by_ase(text, "extxyz"))


@given(SEEDS, st.integers(1, 3), st.booleans(), st.booleans(), st.booleans(), st.booleans())
def test_poscars(seed, n_frames, direct, vasp5, constrained, moving):
    texts = []
    for atoms in random_images(seed, n_frames):
        if constrained:
            atoms.set_constraint(FixAtoms([0]))
        if moving:
            atoms.set_velocities(atoms.positions / 100)
        texts.append(written_by_ase(atoms, "vasp", direct=direct, vasp5=vasp5))
    assert_as_ase_reads(parsed("poscar", "".join(texts)), [read_by_ase(text, "vasp")[0] for text in texts])


@given(SEEDS, st.integers(1, 4), st.booleans())
def test_xdatcar(seed, n_frames, cell_changes):
    images = random_images(seed, n_frames)
    parts = [[atoms] for atoms in images] if cell_changes else [images]
    text = "".join(written_by_ase(part, "vasp-xdatcar") for part in parts)
    assert_as_ase_reads(parsed("xdatcar", text), read_by_ase(text, "vasp-xdatcar"))


@given(SEEDS, st.sampled_from(["atomic", "charge", "full"]), st.booleans(), st.booleans(), st.booleans(), st.booleans())
def test_lammps_data(seed, style, is_named, masses, velocities, image_flags):
    (atoms,) = random_images(seed, 1)
    atoms.set_initial_charges(np.random.default_rng(seed).normal(size=len(atoms)).round(2))
    atoms.set_velocities(atoms.positions / 100)
    options = {"masses": masses, "velocities": velocities, "write_image_flags": image_flags}
    text = written_by_ase(atoms, "lammps-data", atom_style=style, **options)
    (expected,) = read_by_ase(text, "lammps-data", atom_style=style, read_image_flags=False)
    assume(is_named or len(atoms) > 9)  # a few random charges can pass for coordinates, which is refused
    (snapshot,) = parsed("data", text if is_named else text.replace(f"# {style}", ""))
    assert_as_ase_reads([snapshot], [expected], with_symbols=masses)
    assert snapshot.types.astype(int).tolist() == expected.arrays["type"].tolist()


def gro_of_mdanalysis(atoms, velocities):
    """The text that MDAnalysis writes for a frame, and the Universe that it reads from it."""
    universe = MDAnalysis.Universe.empty(len(atoms), trajectory=True, velocities=velocities)
    universe.add_TopologyAttr("names", [f"{symbol.upper()}W12" for symbol in atoms.symbols])
    universe.atoms.positions = atoms.positions
    universe.dimensions = atoms.cell.cellpar()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "frame.gro"
        universe.atoms.write(path)
        return path.read_text(), MDAnalysis.Universe(path, to_guess=())


@given(SEEDS, st.integers(1, 3), st.booleans(), st.sampled_from([1, 100]))
def test_gro(seed, n_frames, velocities, magnification):
    images = random_images(seed, n_frames)
    for atoms in images:
        atoms.set_cell(atoms.cell * magnification, scale_atoms=True)
    texts, universes = zip(*(gro_of_mdanalysis(atoms, velocities) for atoms in images), strict=True)
    for snapshot, universe in zip(parsed("gro", "".join(texts)), universes, strict=True):
        np.testing.assert_allclose(snapshot.positions, universe.atoms.positions, rtol=1e-6)
        np.testing.assert_allclose(snapshot.cell, universe.coord.triclinic_dimensions, atol=1e-4 * magnification)
        assert names_of(snapshot.species) == universe.atoms.names.tolist()


@given(
    SEEDS,
    st.lists(st.text('ab1.#% ,;\t"\n\rµ', max_size=8), min_size=1, max_size=9),
    st.permutations(["x", "y", "z", "note", "a, b;\nc"]),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    st.booleans(),
)
def test_csv(seed, notes, names, delimiter, quoting, with_index):
    frame = pd.DataFrame(np.random.default_rng(seed).normal(0, 50, (len(notes), 4)), columns=[*"xyz", "a, b;\nc"])
    frame["note"] = notes
    text = frame[names].to_csv(sep=delimiter, quoting=quoting, index=with_index, lineterminator="\r\n")
    assume(not re.search(r"^\s*[#%]", text, re.MULTILINE) or quoting != csv.QUOTE_MINIMAL or names[0] != "note")
    expected = [[float(row[axis]) for axis in "xyz"] for row in csv.DictReader(io.StringIO(text), delimiter=delimiter)]
    (snapshot,) = parsed("table", text)
    assert snapshot.positions.tolist() == expected


# Damage


@functools.cache
def sample(name):
    """The format and the text of a small file, and its snapshots."""
    images = random_images(1, 2, n_atoms=4)
    for atoms in images:
        atoms.positions = atoms.positions.round(3)
        atoms.set_cell(atoms.cell.array.round(3))
    if name == "extxyz":
        images[1].new_array("energies", np.arange(4) / 8)
        text = written_by_ase(images, "extxyz")
    elif name == "xyz":
        text = written_by_ase(images, "xyz", fmt="%.4f")
    elif name == "vec.xyz":
        text = written_by_ase(images, "extxyz", vec_cell=True)
    elif name == "poscar":
        text = "".join(written_by_ase(atoms, "vasp") for atoms in images)
    elif name == "xdatcar":
        text = written_by_ase(images, "vasp-xdatcar")
    elif name == "data":
        text = written_by_ase(images[0], "lammps-data", atom_style="full", write_image_flags=True, masses=True)
    elif name == "gro":
        text = "".join(gro_of_mdanalysis(atoms, velocities=True)[0] for atoms in images)
    else:
        text = pd.DataFrame(images[0].positions, columns=[*"xyz"]).to_csv(float_format="%.4f", index_label="id")
    format = "xyz" if name.endswith("xyz") else name
    return format, text, parsed(format, text)


SAMPLES = ["extxyz", "xyz", "vec.xyz", "poscar", "xdatcar", "data", "gro", "table"]


def silently_read(format, text):
    """The snapshots, or None if there was an InputError or an InputWarning."""
    with warnings.catch_warnings(action="error", category=InputWarning):
        try:
            return parsed(format, text)
        except (InputError, InputWarning) as error:
            assert isinstance(error.__cause__, InputError | InputWarning | None)  # not a crash that was caught
            return None


def is_same(snapshot, whole, n_atoms=None):
    return (
        np.array_equal(snapshot.positions, whole.positions[:n_atoms])
        and np.array_equal(snapshot.cell, whole.cell)
        and snapshot.pbc == whole.pbc
    )


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_cut_at_any_byte(name):
    format, text, whole = sample(name)
    misread = []
    for end in range(len(text)):
        snapshots = silently_read(format, text[:end])
        if snapshots is None:
            continue
        n_atoms = len(snapshots[0].positions) if format == "table" else None  # a table does not state its length
        if not all(is_same(snapshot, frame, n_atoms) for snapshot, frame in zip(snapshots, whole, strict=False)):
            misread.append(text[:end])
    assert [cut for cut in misread if not is_a_whole_file_too(name, cut)] == []


def is_a_whole_file_too(name, text):
    """Whether a cut leaves a first frame that is valid as it stands, with nothing to compare it with."""
    last_line = text.rstrip().rpartition("\n")[2]
    if name == "vec.xyz":  # fewer periodic directions
        return text.count("VEC") < 3 and bool(re.search(r"\.\d{8}$", last_line))
    if name == "gro":  # an orthogonal box
        return text.count("\n") == 6 and bool(re.fullmatch(r"( +\d+\.\d{5}){3}", last_line))
    return False


def mutations(text):
    """Every way to delete, repeat or garble one line or one word, with the line that is changed."""
    lines = text.splitlines(keepends=True)
    for number, line in enumerate(lines):
        changes = ["", line * 2, "@?!\n"]
        for word in re.finditer(r"[^\s,]+([ ,]?)", line):
            before = line[: word.start()]
            after = line[word.end() :]
            separator = word[1] or ("," if "," in line else " ")
            bare = word[0].rstrip(" ,")
            middle = len(bare) // 2
            garbled = ["@?!", "nan", "1e999", f"{bare[:middle]}?{bare[middle + 1 :]}"]
            changes += [before + new + word[1] + after for new in garbled]
            changes += [before + after, before + bare + separator + word[0] + after]
        for change in changes:
            yield line, change, "".join([*lines[:number], change, *lines[number + 1 :]])


def is_a_valid_change(name, line, change):
    """Whether a mutation gives another valid file, which no reader could tell from a whole one."""
    if name == "table":  # a row more or fewer, or points in a plane with a property whose name is a word
        return change in ("", line * 2, "@?!\n", "id,x,y,nan\n")
    if name == "data":  # an orthogonal box
        return "xy xz yz" in line and change in ("", "@?!\n")
    if name == "extxyz":  # a plain XYZ frame with a remark
        return "Lattice" in line and change == "@?!\n"
    return name == "vec.xyz" and line.startswith("VEC3") and change == ""  # a slab


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_with_any_line_or_word_changed(name):
    format, text, whole = sample(name)
    misread = []
    n_reported = 0
    for line, change, mutated in mutations(text):
        snapshots = silently_read(format, mutated)
        if snapshots is None:
            n_reported += 1
        elif len(snapshots) != len(whole) or not all(map(is_same, snapshots, whole)):
            misread.append((line, change))
    assert [(line, change) for line, change in misread if not is_a_valid_change(name, line, change)] == []
    assert n_reported > 50


@given(st.sampled_from(SAMPLES), st.data())
def test_arbitrary_damage_never_crashes(name, data):
    format, text, _ = sample(name)
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(text)))
        end = start + data.draw(st.integers(0, 60))
        text = text[:start] + data.draw(st.text('019.-e \n\r\t\0"#!=,[²٣é\xa0\x1c', max_size=6)) + text[end:]
    for snapshot in silently_read(format, text) or ():
        assert np.isfinite(snapshot.positions).all() and np.isfinite(snapshot.cell).all()
