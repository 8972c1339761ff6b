"""Structures beyond the standard ones: any number of labels, and graphs of any size."""

import itertools
import json
import pickle
from collections import Counter
from dataclasses import replace

import ase.io
import numpy as np
import pytest
import slow
from ase import Atoms
from ase.build import bulk, molecule
from ase.spacegroup import crystal
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import rlsanalysis
from rlsanalysis import InputError, Structure, classify, plot, structures
from rlsanalysis.structures import BUILT_IN, NAMES, Criterion, Definition, checked_structures

RED = (1.0, 0.0, 0.0)
BLUE = (0.0, 0.0, 1.0)
# A Frank-Kasper shell with Z nodes has 12 of degree 5, and its 2 Z - 4 triangles meet in pairs at its 3 Z - 6 edges.
Z14 = Definition(8, "z14", BLUE, Criterion({5: 12, 6: 2}, triangles=24, edge_sharing_pairs=36))
Z15 = Definition(70, "z15", BLUE, Criterion({5: 12, 6: 3}, triangles=26, edge_sharing_pairs=39))
Z16 = Definition(127, "z16", RED, Criterion({5: 12, 6: 4}, triangles=28, edge_sharing_pairs=42))
LAVES_OPTIONS = {"cutoff": 3.5, "structures": ["ico", Z16]}


def laves():
    """C15, in which copper has icosahedral shells and magnesium has Z16 ones."""
    cell = crystal(["Mg", "Cu"], [(0, 0, 0), (0.625, 0.625, 0.625)], spacegroup=227, cellpar=7.03)
    atoms = cell.repeat(2)
    atoms.rattle(0.02, seed=1)
    return atoms


def a15():
    """Silicon has icosahedral shells, and chromium has Z14 ones."""
    return crystal(["Si", "Cr"], [(0, 0, 0), (0.25, 0, 0.5)], spacegroup=223, cellpar=4.56)


def random_points(n_atoms):
    """At unit density, with from 7 to 25 or so Voronoi neighbours."""
    edge = n_atoms ** (1 / 3)
    return Atoms(positions=np.random.default_rng(3).random((n_atoms, 3)) * edge, cell=[edge] * 3, pbc=True)


def criterion_of(edges):
    """The criterion that an adjacency matrix meets."""
    triangles = [set(t) for t in itertools.combinations(range(len(edges)), 3) if edges[np.ix_(t, t)].sum() == 6]
    sharing = sum(len(one & other) == 2 for one, other in itertools.combinations(triangles, 2))
    return Criterion(dict(Counter(edges.sum(axis=1).tolist())), len(triangles), sharing)


def axes():
    return Figure().subplots()


def test_the_table_agrees_with_the_enum():
    assert {(member.name.lower(), member.value) for member in Structure} <= {(row.name, row.label) for row in BUILT_IN}
    assert len({row.name for row in BUILT_IN}) == len({row.label for row in BUILT_IN}) == len(BUILT_IN)


@pytest.mark.parametrize("cutoff", [3.5, "adaptive"])
def test_z16_in_a_laves_phase(cutoff):
    atoms = laves()
    found = classify(atoms, cutoff=cutoff, structures=["ico", Z14, Z15, Z16])
    is_magnesium = atoms.symbols == "Mg"
    assert np.array_equal(found.labels == Z16.label, is_magnesium & (found.coordination == 16))
    assert list(found.counts) == [*NAMES, "z14", "z15", "z16"]
    if cutoff != "adaptive":
        assert np.array_equal(found.labels, np.where(is_magnesium, Z16.label, Structure.ICO))
        assert (found.counts["z16"], found.coverage["z16"], found.coverage["crystal"]) == (64, 1, 1)


def test_z14_in_a15():
    found = classify(a15(), cutoff=3.2, structures=["ico", Z14, Z16])
    assert {name: count for name, count in found.counts.items() if count} == {"ico": 2, "z14": 6}


def test_z15_in_zr4al3():
    basis = [(1 / 3, 2 / 3, 0.5), (0, 0, 0.25), (0.5, 0, 0)]
    atoms = crystal(["Zr", "Zr", "Al"], basis, spacegroup=191, cellpar=[5.43, 5.43, 5.39, 90, 90, 120])
    found = classify(atoms, cutoff=3.7, structures=["ico", Z14, Z15, Z16])
    assert {name: count for name, count in found.counts.items() if count} == {"ico": 3, "z14": 2, "z15": 2}


def test_a_shell_of_sixty():
    cage = molecule("C60")
    cage.positions -= cage.positions.mean(axis=0)
    atoms = cage + Atoms("He")
    # The atoms of a ring lie on a circle, where rounding decides which of them share a face. Rattling settles it.
    atoms.rattle(0.02, seed=2)
    criterion = criterion_of(slow.graph(slow.relevant_neighbors(atoms, 3.7), 60))
    found = classify(atoms, cutoff=3.7, structures=Definition(60, "caged", RED, criterion))
    assert criterion.n_nodes == 60
    assert found.labels.tolist() == [0] * 60 + [60]


@pytest.mark.parametrize("select", [None, np.arange(0, 150, 2)], ids=["all", "selection"])
def test_every_label_against_the_slow_twin(select):
    atoms = random_points(150)
    neighbors = slow.relevant_neighbors(atoms, 2.2)
    criteria = [criterion_of(slow.graph(neighbors, atom)) for atom in range(len(atoms))]
    distinct = sorted(dict.fromkeys(criteria), key=lambda criterion: -criterion.n_nodes)
    rows = [
        Definition(label, f"shell_{label}", RED, criterion, is_crystal=label % 9 == 0)
        for label, criterion in zip(range(8, 128), distinct, strict=False)
    ]
    assert len(rows) == 120
    assert rows[0].criterion.n_nodes > 20
    assert rows[-1].criterion.n_nodes < 15

    chosen = np.arange(len(atoms)) if select is None else select
    label_of = {row.criterion: row.label for row in rows}
    labels = np.zeros(len(atoms), int)
    labels[chosen] = [label_of.get(criteria[atom], 0) for atom in chosen]
    nearby = [{labels[atom], *(labels[other] for other, _ in neighbors[atom])} for atom in chosen]
    groups = {row.name: {row.label} for row in rows} | {"crystal": {row.label for row in rows if row.is_crystal}}
    n_covered = {name: sum(bool(group & near) for near in nearby) for name, group in groups.items()}

    found = classify(atoms, cutoff=2.2, structures=rows, select=select)
    profile = rlsanalysis.profile(atoms, cutoff=2.2, structures=rows, select=select, n_bins=1)
    assert np.array_equal(found.labels, labels)
    for name, count in n_covered.items():
        assert found.coverage[name] == profile.coverage[name][0] == count / len(chosen)
    for row in rows:
        assert found.counts[row.name] == np.count_nonzero(labels == row.label)
        assert profile.fractions[row.name][0] == found.fractions[row.name]


@pytest.mark.parametrize("change", [{"triangles": 27}, {"edge_sharing_pairs": 41}, {"degrees": {4: 1, 5: 10, 6: 5}}])
def test_each_part_of_a_large_criterion_counts(change):
    almost = replace(Z16, criterion=replace(Z16.criterion, **change))
    assert not classify(laves(), cutoff=3.5, structures=almost).labels.any()


def test_the_lowest_label_wins_between_first_and_second_shells():
    tetrahedral = Definition(9, "tetrahedral", RED, Criterion({0: 4}))
    assert classify(bulk("Si"), structures=[tetrahedral, "cubic_diamond"]).counts["cubic_diamond"] == 2
    assert classify(bulk("Si"), structures=[tetrahedral, "hex_diamond"]).counts["tetrahedral"] == 2


def test_distributions_and_their_figures():
    atoms = laves()
    profile = rlsanalysis.profile(atoms, n_bins=2, **LAVES_OPTIONS)
    lines = {line.get_label(): line for line in plot.profile(profile, ax=axes()).lines}
    assert to_rgb(lines["z16"].get_color()) == RED
    assert lines["z16"].get_ydata().tolist() == [1, 1]

    section = rlsanalysis.cross_section(atoms, **LAVES_OPTIONS)
    ax = plot.cross_section(section, ax=axes())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["ico", "z16"]
    assert np.allclose(ax.collections[0].get_facecolor()[section.labels == Z16.label, :3], RED)
    plot.inverse_pole_figure(section, ax=axes())

    directions = rlsanalysis.bond_directions(atoms, **LAVES_OPTIONS)
    n_bonds = {name: counts.sum() for name, counts in directions.counts.items() if counts.any()}
    assert n_bonds == {"all": 64 * 16 + 128 * 12, "ico": 128 * 12, "z16": 64 * 16}
    assert plot.bond_directions(directions, structure="z16", ax=axes()).get_title() == "z16"


def test_copies_of_a_result_keep_its_structures():
    profile = rlsanalysis.profile(laves(), **LAVES_OPTIONS)
    for copy in (pickle.loads(pickle.dumps(profile)), profile._replace(position=profile.position + 1)):
        assert list(copy.fractions) == [*NAMES, "z16"]


def test_trajectories_and_calculators(tmp_path):
    atoms = laves()
    universe = rlsanalysis.load([atoms, atoms])
    analysis = rlsanalysis.RLS(universe, **LAVES_OPTIONS).run(backend="multiprocessing", n_workers=2)
    analysis.save(tmp_path / "laves.npz")
    saved = rlsanalysis.load_results(tmp_path / "laves.npz")
    assert saved.to_dataframe()["count_z16"].tolist() == [64, 64]
    assert saved.options["structures"] == ["ico", "z16"]
    assert "z16" in [line.get_label() for line in plot.fractions(saved, ax=axes()).lines]

    profiles = rlsanalysis.Profile(universe, n_bins=1, **LAVES_OPTIONS).run().results
    assert profiles.pooled.fractions["z16"] == profiles.per_frame[1].fractions["z16"] == 1 / 3
    directions = rlsanalysis.BondDirections(universe, **LAVES_OPTIONS).run().results
    assert directions.pooled.counts["z16"].sum() == 2 * directions.per_frame[1].counts["z16"].sum() == 2 * 64 * 16
    ax = axes()
    sections = rlsanalysis.CrossSection(universe, **LAVES_OPTIONS).run()
    assert plot.animate_cross_section(sections, ax=ax).to_jshtml()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["ico", "z16"]

    observer = rlsanalysis.RLSCalculator(**LAVES_OPTIONS).observer(atoms)
    observer()
    assert observer.fractions["z16"].tolist() == [1 / 3]


def test_a_new_structure_is_one_row(command, tmp_path, monkeypatch):
    monkeypatch.setattr(structures, "BUILT_IN", (*BUILT_IN, Z16))
    monkeypatch.chdir(tmp_path)
    ase.io.write("laves.xyz", laves())
    arguments = ["laves.xyz", "--cutoff", 3.5, "--structures", "ico,Z16"]

    _, table, _ = command("classify", *arguments, "-o", "out.dump", "-o", "out.xyz", "-o", "out.csv")
    header, row = (line.split() for line in table.splitlines()[1:])
    assert row[header.index("z16")] == "33.33%"
    assert np.genfromtxt("out.csv", names=True, delimiter=",")["count_z16"] == 64
    written = ase.io.read("out.xyz")
    is_magnesium = written.symbols == "Mg"
    assert (written.arrays["structure_type"][is_magnesium] == Z16.label).all()
    assert (written.arrays["color"][is_magnesium] == RED).all()
    dumped = np.loadtxt("out.dump", skiprows=9, usecols=(-4, -3, -2, -1))
    assert (dumped[is_magnesium] == (Z16.label, *RED)).all()

    assert "z16" in command("classify", *arguments, "--summary")[1]
    assert command("report", *arguments, "-o", "report.html")[0] == 0
    assert "z16" in (tmp_path / "report.html").read_text()

    # It stays out of the results of those who did not ask for it.
    _, printed, _ = command("classify", "laves.xyz", "--cutoff", 3.5, "--structures", "all", "--json")
    assert tuple(json.loads(printed)["counts"]) == NAMES


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(Z16, label=128), "Labels go from 1 to 127"),
        (lambda: replace(Z16, label=-1), "Labels go from 1 to 127"),
        (lambda: replace(Z16, name="crystal"), "cannot be called"),
        (lambda: replace(Z16, name="a,b"), "cannot be called"),
        (lambda: checked_structures(replace(Z16, label=0)), "'other' .* clash"),
        (lambda: checked_structures(replace(Z16, name="sc")), "clash"),
        (lambda: checked_structures([Z14, replace(Z16, label=Z14.label)]), "'z14' .* 'z16' .* clash"),
        (lambda: checked_structures("other"), "is not valid"),
        (lambda: Criterion({}), "No graph"),
        (lambda: Criterion({12: 12}), "No graph"),
        (lambda: Criterion({3: 5}), "No graph"),
        (lambda: Criterion({3: 8}, open_lattice_bonds=4), "12 second neighbours"),
    ],
)
def test_impossible_structures_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
