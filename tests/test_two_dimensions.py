"""Two-dimensional systems: how they are recognised and stated, and what each method does with them."""

import inspect
import json

import ase.io
import numpy as np
import pytest
from ase.build import bulk, fcc100, fcc111, mx2
from samples import CASES
from sheets import in_box, random_sheet, sheet

import rlsanalysis
from rlsanalysis import (
    RLS,
    Hexatic,
    InputError,
    InputWarning,
    Profile,
    RLSCalculator,
    Steinhardt,
    Voronoi,
    centrosymmetry,
    classify,
    cna,
    cnp,
    denoised_positions,
    hexatic,
    iter_frames,
    load,
    load_results,
    pair_correlation,
    profile,
    solid_clusters,
    steinhardt,
    tessellate,
)
from rlsanalysis.cli.commands import commands

Q6_OF_A_HEXAGON = 0.740829


def dimensions_of(atoms, **options):
    return steinhardt(atoms, degrees=6, nnn=6, **options).dimensions


def test_whatever_takes_pbc_takes_dimensions():
    callables = [getattr(rlsanalysis, name) for name in rlsanalysis.__all__ if not name.startswith(("_", "Input"))]
    with_pbc = [each for each in callables if "pbc" in inspect.signature(each).parameters]
    assert len(with_pbc) > 30
    assert [each for each in with_pbc if "dimensions" not in inspect.signature(each).parameters] == []
    for name, command in commands.commands.items():
        options = {parameter.name for parameter in command.params}
        assert ("pbc" in options) == ("dimensions" in options), name


def unstated(atoms):
    """A copy that does not state its dimensions."""
    plain = atoms.copy()
    plain.info.clear()
    return plain


def test_atoms_are_two_dimensional_only_if_they_say_so():
    atoms = sheet("triangular", 4)
    atoms.translate([0, 0, 7.3])
    assert dimensions_of(atoms) == dimensions_of(atoms, pbc=False) == dimensions_of(load(atoms)) == 2
    assert dimensions_of(atoms, dimensions=3) == 3
    for other in (unstated(atoms), in_box(atoms, 0.5)):
        assert dimensions_of(other) == dimensions_of(load(other)) == 3
        assert dimensions_of(other, dimensions=2) == dimensions_of(load(other, dimensions=2)) == 2


def test_hexatic_alone_takes_flat_atoms_as_two_dimensional(command, tmp_path):
    atoms = unstated(sheet("triangular", 4))
    atoms.translate([0, 0, 7.3])
    atoms.write(tmp_path / "in.xyz")
    np.testing.assert_allclose(hexatic(atoms), 1, atol=1e-6)
    assert Hexatic(load(atoms)).run().dimensions == 2
    assert (
        json.loads(command("hexatic", tmp_path / "in.xyz", "--json", "-o", tmp_path / "out.xyz")[1])["dimensions"] == 2
    )
    assert dimensions_of(load(tmp_path / "in.xyz")) == 3
    assert dimensions_of(load(tmp_path / "out.xyz")) == 2
    buckled = atoms.copy()
    buckled.positions[5, 2] += 1e-3
    with_stray_atom = bulk("Cu") * 3
    with_stray_atom.pbc = False
    with_stray_atom.positions[-1] = [1e13, 0, 0]
    for refused in (buckled, with_stray_atom, in_box(atoms, 0.5), load(atoms, dimensions=3)):
        with pytest.raises(InputError, match="dimensions=2"):
            hexatic(refused)


def test_open_cells_of_flat_atoms_point_to_two_dimensions(command, tmp_path, caplog):
    atoms = unstated(sheet("triangular", 4))
    tessellate(fcc111("Cu", (3, 3, 2)))
    assert not caplog.text
    assert tessellate(atoms).is_open.all()
    assert "dimensions=2" in caplog.text
    with pytest.warns(InputWarning, match="dimensions=2"):
        Voronoi(load(atoms)).run()
    atoms.write(tmp_path / "in.xyz")
    assert "--dimensions 2" in command("voronoi", tmp_path / "in.xyz")[2]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('pbc="T T F" dimensions=2', 2),
        ('pbc="T T F" dimensions=3', 3),
        ('pbc="T T T" dimensions=2', None),
        ('pbc="T T F" dimensions="2 2 1"', None),
    ],
)
def test_the_dimensions_key_of_an_xyz_file(keys, expected, tmp_path):
    (tmp_path / "in.xyz").write_text(f'1\nLattice="3 0 0 0 3 0 0 0 3" {keys}\nCu 0 0 0\n')
    assert next(iter_frames(tmp_path / "in.xyz")).info.get("dimensions") == expected


def test_a_series_of_dumps_that_leaves_the_plane_is_three_dimensional(frames_of, tmp_path):
    header = "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp pp\n0 2\n0 1\n-0.5 0.5\n"
    for step, z in enumerate([0, 0, 0.1]):
        rows = f"ITEM: ATOMS id x y z\n1 0 0 0\n2 1 0 {z}\n"
        (tmp_path / f"dump.{step}").write_text(header.format(step) + rows)
    assert [frame.get("dimensions") for frame in frames_of(tmp_path / "dump.[01]")] == [2, 2]
    assert [frame.get("dimensions") for frame in frames_of(tmp_path / "dump.*")] == [None] * 3


@pytest.mark.parametrize("c", [[0, 0, 8], [1.3, -0.4, 8]])
def test_a_buckled_layer_is_projected_even_across_a_boundary(c):
    flat = sheet("honeycomb", 5, noise=0.03)
    buckled = in_box(flat, 8)
    buckled.cell[2] = c
    buckled.positions[:, 2] = np.tile([-0.15, 0.15], 25)
    buckled.wrap()
    before = buckled.positions.copy()
    np.testing.assert_allclose(hexatic(buckled, k=3, dimensions=2), hexatic(flat, k=3), atol=1e-9)
    assert np.array_equal(buckled.positions, before)


def test_a_ripple_that_is_higher_than_the_spacing_is_still_one_layer():
    flat = sheet("square", 40, noise=0.03)
    rippled = flat.copy()
    rippled.positions[:, 2] = 3 * np.sin(2 * np.pi * flat.positions[:, 0] / 40)
    np.testing.assert_allclose(tessellate(rippled, dimensions=2).areas, tessellate(flat).areas)


@pytest.mark.parametrize(
    "atoms", [bulk("Cu", cubic=True), bulk("Fe", cubic=True) * 9, fcc111("Cu", (4, 4, 2)), mx2() * (3, 3, 1)]
)
def test_several_layers_are_refused(atoms):
    with pytest.raises(InputError, match="not one layer"):
        hexatic(atoms, dimensions=2)


def test_a_cell_out_of_the_plane_is_refused():
    atoms = sheet("square", 4)
    atoms.rotate(30, "x", rotate_cell=True)
    with pytest.raises(InputError, match="cell vector b"):
        hexatic(atoms, dimensions=2)


def test_an_adatom_gets_a_warning():
    with pytest.warns(InputWarning, match="above or below the layer"):
        hexatic(fcc100("Cu", (8, 8, 2))[:65], k=4, dimensions=2)


def test_steinhardt_of_a_lammps_dump(command):
    _, output, _ = command("steinhardt", CASES / "hex2d.dump", "--degrees", 6, "--nnn", 6, "--json")
    assert json.loads(output)["mean"]["q6"] == pytest.approx(Q6_OF_A_HEXAGON, abs=1e-6)
    universe = load(CASES / "hex2d.dump")
    np.testing.assert_allclose(steinhardt(universe, degrees=6, weighted=True).q, Q6_OF_A_HEXAGON, atol=1e-5)
    assert steinhardt(universe, degrees=6, nnn=6, dimensions=3).q.mean() == pytest.approx(0.519, abs=0.1)


@pytest.mark.parametrize("flags", ["", "--denoise", "--cutoff adaptive"])
def test_a_square_lattice_is_not_simple_cubic(command, flags):
    code, output, messages = command("classify", CASES / "2d_square.dump", "--structures=all", "--json", *flags.split())
    assert code == 0
    assert json.loads(output)["counts"]["other"] == 64
    assert "hexatic" in messages
    assert "trial" not in messages


def test_a_dump_without_z(frames_of):
    (summary,) = frames_of(CASES / "2d_no_z.dump")
    assert summary["n_atoms"] == 80
    assert summary["dimensions"] == 2


@pytest.mark.parametrize(("kind", "n_neighbors"), [("triangular", 6), ("square", 4), ("honeycomb", 3)])
def test_no_method_has_neighbours_through_z(kind, n_neighbors):
    thin = in_box(sheet(kind, 8, noise=0.02), 1.0)
    for options in ({}, {"denoise": True}, {"cutoff": "adaptive"}):
        found = classify(thin, structures="all", dimensions=2, **options)
        assert not found.labels.any()
        assert np.abs(found.neighbors.vectors[:, 2]).max() < 1e-6
    assert set(classify(thin, cutoff=1.2, dimensions=2).coordination) == {n_neighbors}
    assert not cna(thin, dimensions=2).any()
    assert np.abs(denoised_positions(thin, dimensions=2)[:, 2]).max() < 1e-6


def test_cnp_and_centrosymmetry_around_a_vacancy():
    thin = in_box(sheet("triangular", 8), 0.4)[1:]
    # Each neighbour of the vacancy has two bonds with a single common neighbour, and each adds 3 to the sum.
    assert sorted(cnp(thin, cutoff=1.3, dimensions=2).round(4)) == [0] * 57 + [6 / 5] * 6
    assert np.count_nonzero(centrosymmetry(thin, nnn=6, dimensions=2) > 1e-6) == 6


def test_solid_clusters_tell_a_crystal_from_a_gas():
    assert solid_clusters(sheet("triangular", 12, noise=0.04), nnn=6, min_bonds=5).largest == 144
    gas = random_sheet(0, 1000)
    found = solid_clusters(gas, nnn=None, cutoff=1.4, min_bonds=5)
    assert np.count_nonzero(found.ids) < 100
    phases = np.angle(hexatic(gas, nnn=None, cutoff=1.4))
    for atom in range(20):
        distances = gas.get_distances(atom, range(1000), mic=True)
        neighbors = (distances > 0) & (distances < 1.4)
        assert found.n_bonds[atom] == np.count_nonzero(np.cos(phases[neighbors] - phases[atom]) > 0.7)
    with pytest.raises(InputError, match="nnn=6"):
        solid_clusters(gas)


@pytest.mark.parametrize("pbc", [None, False])
def test_the_pair_correlation_of_a_gas_is_one(pbc):
    gas = random_sheet(0, 20_000)
    gas.wrap()
    found = pair_correlation(gas, r_max=4, n_bins=8, pbc=pbc)
    np.testing.assert_allclose(found.g, 1, atol=0.04)
    assert found.coordination[-1] == pytest.approx(np.pi * 16, rel=0.04)


def test_a_profile_needs_an_axis_in_the_plane(command):
    atoms = sheet("square", 6)
    assert profile(atoms, axis="x", n_bins=3).n_atoms.tolist() == [12, 12, 12]
    assert profile(atoms, axis="b", n_bins=2).n_atoms.tolist() == [18, 18]
    for along_z in (lambda: profile(atoms), Profile(load(atoms), axis="c").run):
        with pytest.raises(InputError, match="two-dimensional"):
            along_z()
    _, output, _ = command("classify", CASES / "hex2d.dump", "--summary")
    assert "two-dimensional" in output
    assert "coverage along y" in output


@pytest.mark.parametrize("is_planar", [True, False])
def test_only_two_dimensional_output_states_its_dimensions(command, tmp_path, is_planar):
    arguments = ["cnp", CASES / "hex2d.dump", "--cutoff", 1.4, *([] if is_planar else ["--dimensions", 3])]
    _, table, _ = command(*arguments, "-o", tmp_path / "out.npz", "-o", tmp_path / "out.csv")
    caption, header, _ = table.splitlines()
    assert caption.endswith("two-dimensional (2D), periodic along a, b" if is_planar else "periodic along a, b, c")
    assert header.split() == ["frame", "n_atoms", "cutoff", "mean"]
    assert ("dimensions" in json.loads(command(*arguments, "--json")[1])) == is_planar
    assert ("dimensions" in load_results(tmp_path / "out.npz")) == is_planar
    assert ("dimensions" in (tmp_path / "out.csv").read_text()) == is_planar
    analysis = RLS(load(CASES / "hex2d.dump"), cutoff=1.4, dimensions=None if is_planar else 3).run()
    assert analysis.dimensions == (2 if is_planar else 3)
    assert ("dimensions" in analysis.results) == is_planar


def test_the_report_describes_the_plane(command, tmp_path):
    code, _, messages = command("report", CASES / "2d_square.dump", "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert code == 0
    assert "hint" not in messages
    assert "two-dimensional" in page
    assert "<td>4</td><td>1.000</td><td>1.000</td>" in page
    assert "<td>4</td><td>64</td><td>1.1025</td>" in page
    assert "Grains" not in page


def test_a_run_has_one_number_of_dimensions(command, tmp_path):
    flat = sheet("triangular", 5)
    buckled = unstated(flat)
    buckled.rattle(0.05)
    ase.io.write(tmp_path / "in.xyz", [flat, buckled, flat])
    analysis = Steinhardt(load(tmp_path / "in.xyz"), nnn=6)
    assert analysis.run(start=1).dimensions == 3
    assert "dimensions" not in command("steinhardt", tmp_path / "in.xyz", "--frames", "1:", "--json")[1]
    with pytest.raises(InputError, match=r"Frame 1.*dimensions=2 or dimensions=3"):
        analysis.run()
    code, output, _ = command("hexatic", tmp_path / "in.xyz", "--dimensions", 2, "--json")
    assert code == 0
    assert [json.loads(line)["dimensions"] for line in output.splitlines()] == [2, 2, 2]


def test_the_calculator_follows_the_dimensions():
    thin = in_box(sheet("square", 3), 1.0)
    calculator = RLSCalculator(structures="all")
    assert calculator.get_property("counts", thin)["sc"] == 9
    calculator.set(dimensions=2)
    assert calculator.get_property("counts", thin)["sc"] == 0
    calculator.set(dimensions=None)
    flat = sheet("square", 3)
    assert calculator.get_property("dimensions", flat) == 2
    flat.info["dimensions"] = 3
    assert calculator.get_property("dimensions", flat) == 3
