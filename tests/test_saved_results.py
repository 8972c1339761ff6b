"""Results files that earlier releases wrote open whole."""

import json
from pathlib import Path

import numpy as np
import pytest
from saved_results import digest

from rlsanalysis import Structure, load_results

SAVED = Path(__file__).parent / "data" / "saved"


@pytest.mark.parametrize("path", sorted(SAVED.glob("version_*/*.npz")), ids=lambda path: path.stem)
def test_a_saved_file_opens_whole(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    saved = load_results(path)
    assert saved.complete
    assert f"version_{saved.format_version}" == path.parent.name
    assert {key: digest(saved[key]) for key in expected} == expected
    assert np.array_equal(saved.ids, [np.arange(1, 193)] * 2)
    assert saved.to_dataframe().index.tolist() == [0, 1]


def test_no_saved_file_is_missing():
    expected = json.loads((SAVED / "version_1" / "expected.json").read_text())
    assert {path.stem for path in SAVED.glob("version_1/*.npz")} == set(expected)


@pytest.mark.parametrize("name", ["class_CNA", "class_Voronoi", "command_classify", "command_cna"])
def test_saved_labels_are_those_of_the_stacking(name):
    stacking = "ABCABCBACBAC"
    in_twin_plane = [stacking[k - 1] == stacking[(k + 1) % len(stacking)] for k in range(len(stacking))]
    labels = np.repeat(np.where(in_twin_plane, Structure.HCP, Structure.FCC), 16)
    assert np.array_equal(load_results(SAVED / "version_1" / f"{name}.npz").labels[0], labels)
