"""Hints and warnings: each is given once, on every backend, and only when it is deserved."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import ase.io
import numpy as np
import pytest
from ase.build import bulk, fcc111
from samples import CASES, lattice, snapshot
from sheets import random_sheet, sheet

import rlsanalysis
from rlsanalysis import RLS, Centrosymmetry, InputWarning, centrosymmetry, hexatic, load, steinhardt
from rlsanalysis.runtime.messages import LOGGER, Message, collected

BACKENDS = [{}, {"n_parts": 2}, {"backend": "multiprocessing", "n_workers": 2}]


@pytest.mark.parametrize("function", ["classify", "cnp", "steinhardt", "pair_correlation", "tessellate"])
@pytest.mark.parametrize("select", ["name Au", []])
def test_functions_warn_of_an_empty_selection(function, select):
    with pytest.warns(InputWarning, match="matches no atoms") as caught:
        getattr(rlsanalysis, function)(lattice("fcc", 3), select=select)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_run_warns_once_of_an_empty_selection(backend):
    with pytest.warns(InputWarning, match="'name Au' matches no atoms in 4 of 4 frames") as caught:
        RLS(load([lattice("fcc", 3)] * 4), select="name Au").run(**backend)
    assert [warning.filename for warning in caught if warning.category is InputWarning] == [__file__]


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_run_gives_a_hint_once(backend, caplog):
    Centrosymmetry(load([lattice("bcc", 3, noise) for noise in (0, 0.05, 0, 0.05)])).run(**backend)
    (record,) = [record for record in caplog.records if record.name == "rlsanalysis"]
    assert "8 or 14" in record.getMessage()


def test_a_warning_in_a_worker_reaches_the_user():
    atoms = lattice("fcc", 3)
    atoms += atoms[:1]
    with pytest.warns(InputWarning, match="coincide") as caught:
        Centrosymmetry(load([atoms] * 4)).run(backend="multiprocessing", n_workers=2)
    assert sum(warning.category is InputWarning for warning in caught) == 1


def test_threads_collect_their_own_messages():
    both_started = Barrier(2, timeout=30)

    def task(name):
        with collected() as messages:
            both_started.wait()
            warnings.warn(name, InputWarning, stacklevel=1)
            LOGGER.warning(name)
        return messages

    filters = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(task, "ab"))
    assert found == [[Message(name, None), Message(name, name)] for name in "ab"]
    assert warnings.filters == filters
    assert LOGGER.filters == []


@pytest.mark.parametrize("name", ["centrosymmetry", "steinhardt"])
def test_the_command_names_the_shells_of_bcc_once(command, tmp_path, name):
    ase.io.write(tmp_path / "twice.xyz", [ase.io.read(CASES / "bcc_fe_perfect.xyz")] * 2)
    code, _, messages = command(name, tmp_path / "twice.xyz")
    (hint,) = [line for line in messages.splitlines() if line.startswith("hint: ")]
    assert code == 0
    assert "8 or 14" in hint
    assert "hint" not in command(name, tmp_path / "twice.xyz", "--nnn", 14)[2]


@pytest.mark.parametrize(
    ("atoms", "counts"),
    [
        (lattice("bcc"), "8 or 14"),
        (lattice("diamond", 3), "4 or 16"),
        (lattice("sc", 4, 0.01), "6 or 18"),
        (snapshot("fe_crystal_0.3"), "14"),
        (sheet("triangular", 6, 0.03), "6"),
    ],
)
@pytest.mark.parametrize("function", [centrosymmetry, steinhardt])
def test_the_hint_names_the_counts_that_close_a_shell(function, atoms, counts, caplog):
    function(atoms)
    (message,) = caplog.messages
    assert f"closes at {counts} neighbours" in message


def test_the_hint_is_about_the_selected_atoms(caplog):
    fcc = bulk("Cu", cubic=True) * 12
    bcc = bulk("Fe", cubic=True) * 14
    bcc.translate([60, 0, 0])
    both = fcc + bcc
    is_bcc = np.arange(len(both)) >= len(fcc)
    steinhardt(both, pbc=False, select=~is_bcc)
    assert not caplog.messages
    steinhardt(both, pbc=False, select=is_bcc)
    assert "8 or 14" in caplog.text


def test_close_packed_crystals_and_fluids_get_no_hint(caplog):
    hot = ["al_crystal_1.0", "mg_crystal_1.0", "al_liquid_0.75", "fe_liquid_1.0", "si_liquid_1.0"]
    thin_slab = fcc111("Cu", (6, 6, 3))
    for atoms in (lattice("fcc"), thin_slab, lattice("hcp", 3), *map(snapshot, hot)):
        centrosymmetry(atoms)
    for atoms in (sheet("triangular", 8, 0.1), random_sheet(0, 500)):
        hexatic(atoms)
    assert not caplog.messages
