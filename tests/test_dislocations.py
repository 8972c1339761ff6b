"""Dislocations that are built from their elastic fields, so that their lines and Burgers vectors are known."""

import itertools

import ase
import numpy as np
import pytest
from ase.build import bulk
from ase.spacegroup import crystal
from dislocated import dipole, loop, loop_field, straight
from scipy.spatial.transform import Rotation

from rlsanalysis import InputError, InputWarning, Template, dislocations, load, sample

COPPER = bulk("Cu", cubic=True)
IRON = bulk("Fe", cubic=True)
MAGNESIUM = bulk("Mg")
SILICON = bulk("Si", cubic=True)
POLONIUM = bulk("Po", "sc", a=3.35)
NICKEL_ALUMINIDE = bulk("NiAl", "cesiumchloride", a=2.88)
PEROVSKITE = crystal(
    ["Sr", "Ti", "O"], [(0, 0, 0), (0.5, 0.5, 0.5), (0.5, 0.5, 0)], spacegroup=221, cellpar=[3.905] * 3 + [90] * 3
)
HALF_111 = (0.5, 0.5, 0.5)


def assert_as_built(found, built, tolerance=0.1):
    """Each straight line that was built is found once, in its place, with its length and its signed Burgers vector."""
    assert len(found) == len(built.lines)
    to_fractions = np.linalg.inv(built.atoms.cell)
    for expected in built.lines:
        span = expected.points[-1] - expected.points[0]
        tangent = span / np.linalg.norm(span)

        def distance(line, start=expected.points[0], tangent=tangent):
            shifts = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
            offset = line.points.mean(axis=0) - start
            images = (shifts - np.rint(offset @ to_fractions)) * built.atoms.pbc @ built.atoms.cell
            return np.linalg.norm(np.cross(offset + images, tangent), axis=1).min()

        line = min(found.lines, key=distance)
        assert distance(line) < 4
        assert line.periodic
        assert line.length == pytest.approx(expected.length, rel=tolerance)
        sense = np.sign((line.points[-1] - line.points[0]) @ tangent)
        error = np.linalg.norm(sense * line.burgers - expected.burgers_vector)
        assert error < tolerance * np.linalg.norm(expected.burgers_vector)


STRAIGHT = {
    "bcc edge": (IRON, HALF_111, (1, 1, -2), "1/2<111>", "edge"),
    "bcc screw": (IRON, HALF_111, (1, 1, 1), "1/2<111>", "screw"),
    "bcc mixed": (IRON, HALF_111, (0, 0, 1), "1/2<111>", "mixed"),
    "bcc <100> edge": (IRON, (1, 0, 0), (0, 1, 1), "<100>", "edge"),
    "fcc compact edge": (COPPER, (0.5, -0.5, 0), (1, 1, -2), "1/2<110>", "edge"),
    "fcc compact 60°": (COPPER, (0.5, -0.5, 0), (1, 0, -1), "1/2<110>", "mixed"),
    "hcp compact basal edge": (MAGNESIUM, (1, 0, 0), (1, 2, 0), "1/3<1-210>", "edge"),
    "fcc Lomer": (COPPER, (0.5, 0.5, 0), (1, -1, 0), "1/2<110>", "edge"),
    "hcp c screw": (MAGNESIUM, (0, 0, 1), (0, 0, 1), "<0001>", "screw"),
    "hcp prismatic edge": (MAGNESIUM, (1, 0, 0), (0, 0, 1), "1/3<1-210>", "edge"),
    "diamond screw": (SILICON, (0.5, 0.5, 0), (1, 1, 0), "1/2<110>", "screw"),
    "sc edge": (POLONIUM, (1, 0, 0), (0, 0, 1), "<100>", "edge"),
}


@pytest.mark.parametrize("name", STRAIGHT)
def test_a_straight_line_in_a_cylinder(name):
    unit, burgers, direction, family, character = STRAIGHT[name]
    periods = round(24 / np.linalg.norm(np.dot(direction, unit.cell)))
    built = straight(unit, burgers, direction, radius=22, periods=periods, noise=0.05)
    found = dislocations(built.atoms)
    assert_as_built(found, built)
    assert (found.lines[0].family, found.lines[0].character) == (family, character)
    assert found.junctions == []
    assert not found.unresolved.any()
    from_axis = np.linalg.norm((built.atoms.positions - built.lines[0].points[0])[:, :2], axis=1)
    assert 0 < from_axis[found.cores == 0].max() < 12


def test_the_extra_half_plane_lies_along_direction_cross_burgers_vector():
    atoms = straight(IRON, HALF_111, (1, 1, -2), noise=0.02).atoms
    (line,) = dislocations(atoms).lines
    side = np.cross(line.points[-1] - line.points[0], line.burgers)
    side /= np.linalg.norm(side)
    middle = line.points.mean(axis=0)
    middle[2] = atoms.cell[2, 2] / 2

    def bond_at(point):
        near = atoms[np.linalg.norm(atoms.positions - point, axis=1) < 5]
        distances = near.get_all_distances()
        return distances[(distances > 0) & (distances < 3.4)].mean()

    assert bond_at(middle + 8 * side) < 0.99 * bond_at(middle - 8 * side)


@pytest.mark.parametrize(
    ("unit", "burgers", "direction", "partial", "family"),
    [
        (COPPER, (0.5, -0.5, 0), (1, 1, -2), (1 / 3, -1 / 6, -1 / 6), "1/6<112>"),
        (MAGNESIUM, (1, 0, 0), (1, 2, 0), (2 / 3, 1 / 3, 0), "1/3<1-100>"),
    ],
    ids=["fcc", "hcp"],
)
def test_two_partials(unit, burgers, direction, partial, family):
    built = straight(unit, burgers, direction, radius=26, periods=3, split=(partial, 18), noise=0.05)
    found = dislocations(built.atoms)
    assert_as_built(found, built)
    assert [line.family for line in found.lines] == [family] * 2


@pytest.mark.parametrize("periods", [1, 2, 8])
def test_a_dipole_in_a_tilted_cell_of_any_thickness(periods):
    built = dipole(IRON, HALF_111, [(7, 7, -14), (13, -6, -7), np.multiply(periods, HALF_111)], noise=0.02)
    found = dislocations(built.atoms)
    assert_as_built(found, built)
    assert np.allclose(found.lines[0].burgers_lattice, -found.lines[1].burgers_lattice)
    assert found.density == pytest.approx(2 * built.lines[0].length / built.atoms.get_volume(), rel=0.1)


@pytest.mark.parametrize(
    ("unit", "burgers", "plane", "family"),
    [(IRON, (-0.5, -0.5, -0.5), (1, 1, 1), "1/2<111>"), (COPPER, (1 / 3, 1 / 3, 1 / 3), (1, 1, 1), "1/3<111>")],
    ids=["interstitial loop in bcc", "Frank loop in fcc"],
)
def test_a_loop(unit, burgers, plane, family):
    repeats = round(50 / unit.cell[0, 0])
    built = loop(unit, burgers, plane, (repeats,) * 3, radius=15, noise=0.05)
    (line,) = dislocations(built.atoms).lines
    assert (line.family, line.closed, line.periodic, line.character) == (family, True, False, "edge")
    assert line.length == pytest.approx(built.lines[0].length, rel=0.15)

    def swept_volume(vector, points):
        """Its sign tells a vacancy loop from an interstitial one, whichever way the line runs."""
        return vector @ np.cross(points[:-1], points[1:]).sum(axis=0) / 2

    assert swept_volume(line.burgers, line.points) == pytest.approx(swept_volume(*built.lines[0]), rel=0.3)


def test_two_glide_loops_that_share_a_side_react():
    """Along that side, 1/2[111] + 1/2[1-1-1] gives [100]."""
    atoms = IRON * (16, 24, 18)
    atoms.pbc = False
    sites = atoms.positions.copy()
    bottom = np.array([12.1, 34.8, 12.3])
    top = bottom + np.array([0, 0, 27])
    for burgers, width in [(HALF_111, (17, 17, 0)), ((0.5, -0.5, -0.5), (17, -17, 0))]:
        corners = np.array([bottom, top, top + width, bottom + width, bottom])
        atoms.positions += loop_field(sites, corners, np.dot(burgers, IRON.cell))
    atoms.rattle(0.03, seed=0)
    found = dislocations(atoms)
    assert [line.family for line in found.lines] == ["1/2<111>", "1/2<111>", "<100>"]
    assert [len(junction.arms) for junction in found.junctions] == [3, 3]
    for junction in found.junctions:
        for name in ("burgers", "burgers_lattice"):
            total = sum(sign * getattr(found.lines[line], name) for line, sign in junction.arms)
            assert np.allclose(total, 0, atol=1e-5)
        for line, sign in junction.arms:
            assert np.allclose(found.lines[line].points[0 if sign > 0 else -1], junction.position)


def test_a_line_that_ends_on_two_surfaces():
    built = straight(IRON, HALF_111, (1, 1, 1), periods=8, noise=0.05)
    built.atoms.pbc = False
    (line,) = dislocations(built.atoms).lines
    assert not line.closed
    assert line.length == pytest.approx(built.lines[0].length, rel=0.15)


@pytest.mark.parametrize(
    ("unit", "structure"), [(NICKEL_ALUMINIDE, "b2"), (PEROVSKITE, Template(PEROVSKITE, name="SrTiO3"))]
)
def test_a_perfect_dislocation_in_a_compound(unit, structure):
    built = straight(unit, (1, 0, 0), (0, 0, 1), radius=24, periods=6, noise=0.03)
    found = dislocations(built.atoms, structure=structure)
    assert_as_built(found, built)
    assert found.lines[0].family == "<100>"


def test_superpartials_belong_to_the_parent_lattice():
    built = straight(NICKEL_ALUMINIDE, (1, 1, 1), (1, 1, -2), radius=26, periods=3, split=(HALF_111, 18), noise=0.03)
    assert_as_built(dislocations(built.atoms), built)
    as_compound = dislocations(built.atoms, structure="b2")
    assert as_compound.lines == []
    assert as_compound.unresolved.any()


def test_the_lattice_vector_does_not_turn_with_the_sample():
    atoms = straight(IRON, HALF_111, (1, 1, -2), noise=0.05).atoms
    turn = Rotation.random(random_state=3).as_matrix()
    turned = ase.Atoms(atoms.numbers, atoms.positions @ turn, cell=atoms.cell @ turn, pbc=atoms.pbc)
    (line,), (turned_line,) = dislocations(atoms).lines, dislocations(turned).lines
    assert np.abs(turned_line.burgers_lattice).tolist() == [0.5, 0.5, 0.5]
    assert abs(turned_line.burgers @ (line.burgers @ turn)) == pytest.approx(line.burgers @ line.burgers, rel=0.01)


def with_point_defects():
    atoms = IRON * 10
    del atoms[[100, 700, 701]]
    atoms.append(ase.Atom("Fe", atoms.positions[1500] + (0.7, 0.7, 0.7)))
    return atoms


def ball():
    atoms = COPPER * 10
    atoms = atoms[np.linalg.norm(atoms.positions - atoms.positions.mean(axis=0), axis=1) < 16]
    atoms.pbc = False
    return atoms


@pytest.mark.parametrize("make", [lambda: MAGNESIUM * (8, 8, 5), with_point_defects, ball])
def test_no_lines_are_invented(make):
    atoms = make()
    atoms.rattle(0.15, seed=1)
    found = dislocations(atoms)
    assert (found.lines, found.length, found.density) == ([], 0, 0)
    assert not found.unresolved.any()


def test_hot_faults_and_twins_are_no_dislocations():
    assert dislocations(load(sample("al_faults_0.9"))).lines == []


def test_a_molten_layer_is_unresolved():
    atoms = IRON * (8, 8, 20)
    is_molten = np.abs(atoms.positions[:, 2] - 28) < 9
    atoms.positions[is_molten] += np.random.default_rng(0).normal(0, 0.8, (is_molten.sum(), 3))
    found = dislocations(atoms)
    assert found.lines == []
    assert found.unresolved[is_molten].mean() > 0.9
    assert not found.unresolved[np.abs(atoms.positions[:, 2] - 28) > 16].any()


def test_a_liquid_gives_an_empty_result_and_a_warning():
    atoms = IRON * 6
    atoms.rattle(0.9, seed=0)
    with pytest.warns(InputWarning, match="no bcc crystal"):
        found = dislocations(atoms, structure="bcc")
    assert (found.structure, found.lines) == (None, [])
    assert found.unresolved.all()


def test_another_crystal_than_the_one_named_gives_an_empty_result_and_a_warning():
    atoms = straight(IRON, HALF_111, (1, 1, 1), noise=0.03).atoms
    with pytest.warns(InputWarning, match="The crystal is bcc, not fcc"):
        assert dislocations(atoms, structure="fcc").lines == []


def test_a_structure_that_is_no_crystal_is_refused():
    with pytest.raises(InputError, match="structure='ico' is not valid"):
        dislocations(IRON * 4, structure="ico")
