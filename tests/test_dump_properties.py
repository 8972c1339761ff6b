"""Dumps with arbitrary columns against ASE and MDAnalysis, and dumps that are cut short or mutated."""

import struct
import warnings
from typing import NamedTuple

import ase.io
import MDAnalysis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import DATA

from rlsanalysis import InputError, InputWarning
from rlsanalysis.io.opening.inputs import open_source

EXTRA_COLUMNS = ["vx vy vz", "fx fy fz", "q", "mass", "c_pe", "c_s[1] c_s[2]", "v_xs", "f_type", "proc", "ix iy iz"]
KINDS = ["tilted.dump", "general.dump", "tilted.yaml", "tilted_custom.bin", "whole_chunks.bin"]


class Run(NamedTuple):
    names: list
    tables: list
    bounds: np.ndarray
    """A row of low bound, high bound and tilt for each axis."""
    positions: list


@st.composite
def runs(draw):
    """A few frames of a tilted box, with shuffled atoms and columns."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    suffix = draw(st.sampled_from(["", "u", "s", "su"]))
    extras = " ".join(draw(st.lists(st.sampled_from(EXTRA_COLUMNS), unique=True))).split()
    names = draw(st.permutations(["id", "type", *(axis + suffix for axis in "xyz"), *extras]))
    n_atoms = draw(st.integers(2, 12))
    xy, xz, yz = rng.uniform(-2, 2, 3) * draw(st.booleans())
    cell = np.diag(rng.uniform(5, 10, 3)) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]])
    origin = rng.uniform(-9, 9, 3) * draw(st.booleans())
    corners = origin + np.array(list(np.ndindex(2, 2, 2))) @ cell
    run = Run(names, [], np.column_stack([corners.min(axis=0), corners.max(axis=0), [xy, xz, yz]]), [])
    for _ in range(draw(st.integers(1, 3))):
        fractions = rng.uniform(size=(n_atoms, 3))
        run.positions.append(origin + fractions @ cell)
        columns = {name: rng.integers(1, 4, n_atoms) for name in ("type", *extras)}
        columns["id"] = np.arange(1, n_atoms + 1)
        coordinates = fractions if "s" in suffix else run.positions[-1]
        columns.update({axis + suffix: values for axis, values in zip("xyz", coordinates.T, strict=True)})
        run.tables.append(rng.permutation(np.column_stack([columns[name] for name in names])))
    return run


def lines(table, start="", separator=" ", end=""):
    return "".join(start + separator.join(f"{value:.17g}" for value in row) + end + "\n" for row in table)


def as_text(run):
    return "".join(
        f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(table)}\nITEM: BOX BOUNDS xy xz yz pp pp pp\n"
        f"{lines(run.bounds)}ITEM: ATOMS {' '.join(run.names)}\n{lines(table)}"
        for step, table in enumerate(run.tables)
    ).encode()


def as_yaml(run):
    box = lines([*run.bounds[:, :2], run.bounds[:, 2]], "  - [ ", ", ", " ]")
    return "".join(
        f"---\ncreator: LAMMPS\ntimestep: {step}\nnatoms: {len(table)}\nboundary: [ p, p, p, p, p, p, ]\nbox:\n{box}"
        f"keywords: [ {', '.join(run.names)},  ]\ndata:\n{lines(table, '  - [ ', ' , ', ', ]')}...\n"
        for step, table in enumerate(run.tables)
    ).encode()


def as_binary(run):
    content = b""
    names = " ".join(run.names).encode()
    for step, table in enumerate(run.tables):
        content += struct.pack("<q10siiqq7i", -10, b"DUMPCUSTOM", 1, 2, step, len(table), 1, *[0] * 6)
        content += struct.pack("<9d", *run.bounds[:, :2].ravel(), *run.bounds[:, 2])
        content += struct.pack(f"<iibi{len(names)}si", len(run.names), 0, 0, len(names), names, 3)
        for chunk in np.array_split(table, 3):
            content += struct.pack("<i", chunk.size) + chunk.astype("<f8").tobytes()
    return content


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dumps") / "run"


def read(path, content):
    path.write_bytes(content)
    source = open_source([path], format="dump")
    return [source.read(index) for index in range(len(source))]


@pytest.mark.parametrize("encode", [as_text, as_yaml, as_binary])
@given(run=runs())
def test_dumps_read_as_they_were_made_and_as_ase_reads_their_text(encode, path, run):
    ours = read(path, encode(run))
    path.write_bytes(as_text(run))
    theirs = ase.io.read(path, ":", format="lammps-dump-text")
    for snapshot, positions, atoms in zip(ours, run.positions, theirs, strict=True):
        assert snapshot.positions == pytest.approx(positions)
        assert snapshot.cell == pytest.approx(atoms.cell.array)
        assert snapshot.types.astype(int).tolist() == atoms.arrays["type"].tolist()
        # ASE leaves the origin out of scaled positions.
        assert np.diff(snapshot.positions, axis=0) == pytest.approx(np.diff(atoms.positions, axis=0))


@pytest.mark.filterwarnings("ignore::UserWarning:MDAnalysis")
@given(run=runs())
def test_text_dumps_read_as_mdanalysis_reads_them(path, run):
    ours = read(path, as_text(run))
    with MDAnalysis.coordinates.LAMMPS.DumpReader(str(path)) as theirs:
        for snapshot, step in zip(ours, theirs, strict=True):
            assert np.diff(snapshot.positions, axis=0) == pytest.approx(np.diff(step.positions, axis=0), abs=1e-4)
            assert snapshot.cell == pytest.approx(step.triclinic_dimensions, abs=1e-4)


def outcome(path, content):
    """The frames, or None after an InputError, and whether there was a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", InputWarning)
        try:
            return read(path, content), bool(caught)
        except InputError as error:
            assert "cannot be read (" not in str(error)  # an exception that the reader did not foresee
            return None, bool(caught)


def numbers_in(snapshot):
    return np.concatenate([snapshot.positions.ravel(), snapshot.cell.ravel(), snapshot.ids])


@pytest.mark.parametrize("name", KINDS)
@given(data=st.data())
def test_a_dump_cut_anywhere_gives_its_whole_frames_or_an_error(name, path, data):
    content = (DATA / "dumps" / name).read_bytes()
    check_cut(path, content, data.draw(st.integers(0, len(content) - 1)))


def check_cut(path, content, size):
    whole = read(path, content)
    frames, has_warned = outcome(path, content[:size])
    for index, snapshot in enumerate(frames or []):
        # A text row that has lost its last digits can be noticed only by its length.
        is_last_text_frame = content.startswith(b"ITEM") and index == len(frames) - 1
        if is_last_text_frame and has_warned:
            assert np.array_equal(snapshot.positions[:, :2], whole[index].positions[:, :2])
        else:
            assert numbers_in(snapshot) == pytest.approx(numbers_in(whole[index]), abs=0.1 if is_last_text_frame else 0)
    if frames and not has_warned:  # it must have ended with a frame, give or take that frame's last characters
        assert len(content) - size < 8 or any(mark in content[size : size + 18] for mark in (b"ITEM", b"---", b"DUMP"))


@pytest.mark.parametrize("name", KINDS)
@given(data=st.data())
def test_a_dump_with_a_line_or_a_block_lost_or_doubled_never_gives_other_numbers_silently(name, path, data):
    content = (DATA / "dumps" / name).read_bytes()
    whole = read(path, content)
    if name.endswith(".bin"):
        parts = [content[start : start + 24] for start in range(0, len(content), 24)]
    else:
        parts = content.splitlines(keepends=True)
    place = data.draw(st.integers(0, len(parts) - 1))
    parts[place] *= data.draw(st.sampled_from([0, 2]))
    frames, has_warned = outcome(path, b"".join(parts))
    if frames and not has_warned:
        assert np.array_equal(list(map(numbers_in, frames)), list(map(numbers_in, whole)))


@pytest.mark.parametrize("name", KINDS)
@given(data=st.data())
def test_a_changed_byte_never_loses_frames_or_atoms_silently(name, path, data):
    """A changed digit is just another number, so only the shape of the result can be checked."""
    content = bytearray((DATA / "dumps" / name).read_bytes())
    whole = read(path, content)
    content[data.draw(st.integers(0, 300) | st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    frames, has_warned = outcome(path, content)
    if frames and not has_warned:
        assert [frame.positions.shape for frame in frames] == [frame.positions.shape for frame in whole]
        assert all(np.isfinite(frame.positions).all() for frame in frames)
