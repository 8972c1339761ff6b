"""Crystals among other things: solvents, gases, clumps, interstitial atoms, and their own surfaces."""

import warnings

import ase.io
import numpy as np
import pytest
from samples import CASES, lattice, nonzero, rotated, scaled, snapshot
from surroundings import HOLES, beside_clump, hot_particle, in_gas, in_solvent, in_water, octahedron, with_interstitials

from rlsanalysis import RLS, InputWarning, Structure, classify, load

LOCAL_OPTIONS = pytest.mark.parametrize("options", [{"denoise": True}, {"cutoff": "adaptive"}], ids=str)
PARTICLES = {
    "gold": lambda: octahedron("Au", 0.08),
    "lead": lambda: octahedron("Pb", 0.15),
    "aluminium": lambda: hot_particle("al_crystal_1.0", 2.9),
    "iron": lambda: hot_particle("fe_crystal_0.7", 2.5),
}
SURROUNDINGS = {
    "water": in_water,
    "close water": lambda particle: in_water(particle, clearance=2.7),
    "gas": lambda particle: in_gas(particle, 2000, 90),
    "clump": lambda particle: beside_clump(particle, 3000, 10),
}


def case(name):
    return ase.io.read(CASES / name)


def fraction_kept(particle, mixture, options):
    """Of the labels that the particle has alone. Its atoms come first in the mixture."""
    alone = classify(particle, **options).labels
    assert np.count_nonzero(alone) > 80
    mixed = classify(mixture, **options).labels[: len(particle)]
    return np.mean((mixed == alone)[alone != 0])


@LOCAL_OPTIONS
@pytest.mark.parametrize("surroundings", SURROUNDINGS)
@pytest.mark.parametrize("name", PARTICLES)
def test_a_particle_keeps_its_labels(name, surroundings, options):
    particle = PARTICLES[name]()
    assert fraction_kept(particle, SURROUNDINGS[surroundings](particle), options) >= 0.98


@LOCAL_OPTIONS
@pytest.mark.parametrize(("spacing", "clearance"), [(2.0, 3.0), (4.0, 3.5)])
def test_gold_in_a_denser_or_sparser_monatomic_liquid(spacing, clearance, options):
    particle = octahedron("Au", 0.08)
    assert fraction_kept(particle, in_solvent(particle, spacing, clearance), options) >= 0.98


@LOCAL_OPTIONS
def test_gold_in_water(options):
    atoms = case("gold_in_water.xyz.gz")
    found = classify(atoms, **options)
    assert nonzero(found.counts) == {"fcc": 225, "other": len(atoms) - 225}
    assert set(atoms.symbols[found.labels != 0]) == {"Au"}


def test_the_automatic_cutoff_says_when_it_has_settled_on_the_solvent():
    atoms = case("gold_in_water.xyz.gz")
    with pytest.warns(InputWarning, match="another phase.*225 atoms.*used instead"):
        assert classify(atoms).counts["fcc"] == 225
    with pytest.warns(InputWarning, match="another phase"):
        assert RLS(load(atoms)).run().results.counts["fcc"].tolist() == [225]


def test_the_automatic_cutoff_says_when_it_overlooks_the_smaller_of_two_crystals():
    large = lattice("fcc", 12, noise=0.02)
    small = scaled(lattice("fcc", 7, noise=0.02), 1.6)
    small.positions += 30
    both = large + small
    both.pbc = False
    with pytest.warns(InputWarning, match="at least 125 atoms.*cutoff='adaptive'"):
        assert classify(both).counts["fcc"] == 10**3
    assert classify(both, cutoff="adaptive").counts["fcc"] == 10**3 + 5**3


@pytest.mark.parametrize("name", ["al_liquid_0.75", "si_liquid_1.0", "al_faults_0.9", "fe_crystal_1.0"])
def test_the_automatic_cutoff_is_silent_on_one_phase(name):
    with warnings.catch_warnings(record=True, action="always") as caught:
        classify(snapshot(name))
    assert not caught


@LOCAL_OPTIONS
def test_a_thin_wire(options):
    wire = case("cu_wire_300K.xyz")
    assert np.array_equal(classify(wire, **options).labels, classify(wire).labels)
    assert classify(wire, **options).counts["fcc"] == 126


@LOCAL_OPTIONS
def test_nickel_with_hydrogen(options):
    atoms = case("ni_10H_300K.xyz")
    assert classify(atoms).counts["fcc"] == 194
    assert classify(atoms, **options).counts["fcc"] >= 194


@pytest.mark.parametrize("noise", [0.01, 0.05])
@pytest.mark.parametrize("fraction", [0.004, 0.03, 0.1])
@pytest.mark.parametrize("hole", HOLES)
def test_denoising_loses_nothing_to_interstitial_atoms(hole, fraction, noise):
    atoms = with_interstitials(hole, fraction, noise)
    host = HOLES[hole][0]
    plain = classify(atoms).counts[host]
    assert plain > 0
    assert classify(atoms, denoise=True).counts[host] >= plain


@pytest.mark.parametrize(
    ("kind", "noise", "least"), [("fcc", 0.1, 0.98), ("bcc", 0.1, 0.99), ("sc", 0.08, 0.94), ("diamond", 0.08, 0.94)]
)
def test_noise_is_not_taken_for_guests_or_surfaces(kind, noise, least):
    found = classify(lattice(kind, 14, noise), denoise=True, structures="all")
    assert found.fractions["cubic_diamond" if kind == "diamond" else kind] >= least


@LOCAL_OPTIONS
@pytest.mark.parametrize("name", ["ni_10H_300K.xyz", "cu_wire_300K.xyz", "gold_in_water.xyz.gz"])
def test_mixtures_depend_on_geometry_alone(name, options):
    atoms = case(name)
    expected = classify(atoms, **options).labels
    assert Structure.FCC in expected
    order = np.random.default_rng(0).permutation(len(atoms))
    changed = scaled(rotated(atoms), 0.1)[order]
    changed.positions += 7.7
    changed.numbers[:] = 1
    assert np.array_equal(classify(changed, **options).labels, expected[order])


@pytest.mark.parametrize("flags", [[], ["--denoise"]])
@pytest.mark.parametrize("name", ["ni_10H_300K.xyz", "ni_64H_300K.xyz"])
def test_the_hint_names_the_host(name, flags, command, frames_of):
    assert "--only 'name Ni' recognised 100%" in command("classify", CASES / name, *flags)[2]
    assert frames_of(CASES / name, "--only", "name Ni", *flags)[0]["counts"]["fcc"] == 256


@pytest.mark.parametrize("name", ["omega_ti_300K.xyz", "niti_b19prime.xyz"])
def test_the_hint_does_not_recommend_denoising_a_static_distortion(name, command):
    code, _, messages = command("classify", CASES / name)
    assert code == 0
    assert "not among the known structures" in messages
    assert "--denoise" not in messages
