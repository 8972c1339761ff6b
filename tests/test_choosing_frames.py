"""Masks, ASE's "@index", sliced trajectories and the option `cell`."""

import shutil

import ase.db
import ase.io
import pytest
from samples import CASES

from rlsanalysis import InputError, InputWarning, iter_frames, load

FOUR = CASES / "four_frames.xyz"


def numbers(*inputs, **options):
    return [atoms.info["frame"] for atoms in iter_frames(*inputs, **options)]


def assert_same_positions(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert one.positions == pytest.approx(other.positions)


def test_a_mask_picks_frames_which_keep_their_numbers():
    mask = [False, False, True, True]
    assert numbers(FOUR, frames=mask) == [2, 3]
    assert_same_positions(iter_frames(FOUR, frames=mask), ase.io.read(FOUR, "2:"))


@pytest.mark.parametrize("frames", [[True, False], [False] * 4, True, [1.5], 4])
def test_what_picks_no_frames_is_refused(frames):
    with pytest.raises(InputError, match="not a choice among the 4 frames"):
        iter_frames(FOUR, frames=frames)


@pytest.mark.parametrize("index", ["-1", "0", "2", ":", "1:", ":-1", "::2", "1:4:2", "-2:"])
def test_an_index_in_the_name_reads_as_in_ase(index):
    expected = ase.io.read(f"{FOUR}@{index}")
    expected = expected if isinstance(expected, list) else [expected]
    assert_same_positions(iter_frames(f"{FOUR}@{index}"), expected)
    assert len(load(f"{FOUR}@{index}").trajectory) == len(expected)


def test_indices_combine_with_frames_and_with_other_files(tmp_path, frames_of):
    assert numbers(f"{FOUR}@::-1", frames=[0, 1]) == [3, 2]
    assert numbers(f"{FOUR}@-1", f"{FOUR}@0") == [3, 4]
    assert [frame["frame"] for frame in frames_of(f"{FOUR}@2:")] == [2, 3]
    assert numbers(shutil.copy(FOUR, tmp_path / "run@1")) == [0, 1, 2, 3]
    with pytest.raises(InputError, match="'@last' is not an index"):
        load(f"{FOUR}@last")


def test_a_sliced_trajectory_and_a_database_query(tmp_path):
    images = ase.io.read(FOUR, ":")
    ase.io.write(tmp_path / "a.traj", images)
    with ase.io.Trajectory(tmp_path / "a.traj") as trajectory:
        assert numbers(trajectory[1:][::2]) == [1, 3]
        assert_same_positions(iter_frames(trajectory[1:][::2]), images[1::2])
    database = ase.db.connect(tmp_path / "a.db")
    for number, image in enumerate(images):
        database.write(image, step=number)
    assert_same_positions(iter_frames(f"{tmp_path}/a.db@step>1"), images[2:])


def test_a_given_cell_silences_the_hint_to_give_one(tmp_path):
    (tmp_path / "a.xyz").write_text("1\nbox 10.0 11.0 12.0 13.0\nCu 0 0 0\n")
    with pytest.warns(InputWarning, match="--cell"):
        next(iter_frames(tmp_path / "a.xyz"))
    assert next(iter_frames(tmp_path / "a.xyz", cell=10)).pbc.all()
