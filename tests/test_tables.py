"""Fractions by element or type, and means by structure. pandas's groupby on the file's own rows is the reference."""

import io
import pickle

import MDAnalysis
import numpy as np
import pandas
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from matplotlib.figure import Figure
from samples import stack

import rlsanalysis
from rlsanalysis import CNA, RLS, InputError, Steinhardt, classify, load, plot

# The layers of each frame. One between two like neighbours is hcp, and the last frame has none.
STACKINGS = ("ABCABCACBACB", "ABABCABCABAB", "ABCABCABCABC")


def write_dump(path, *, swaps=False):
    """Write an alloy with shuffled rows. Return a table of all atoms, whose structures follow from the stacking."""
    random = np.random.default_rng(0)
    tables = []
    with path.open("w") as file:
        for frame, layers in enumerate(STACKINGS):
            atoms = stack(layers, noise=0.0)
            heights = atoms.positions[:, 2].round(3)
            layer = np.searchsorted(np.unique(heights), heights)
            is_hcp = np.array([layers[k - 1] == layers[(k + 1) % len(layers)] for k in range(len(layers))])
            ids = np.arange(1, len(atoms) + 1)
            types = np.where(ids % 5 == 0, 10, 2)
            types[:40] = 10
            types = random.permutation(types) if swaps else types
            table = pandas.DataFrame({"id": ids, "type": types, "element": np.where(types == 2, "Cu", "Au")})
            table[["x", "y", "z"]] = atoms.positions
            table["c_pe"] = random.normal(-3.5, 0.1, len(atoms))
            table["mol"] = ids // 100 + frame
            (lx, _, _), (xy, ly, _), (_, _, lz) = atoms.cell
            file.write(f"ITEM: TIMESTEP\n{100 * frame}\nITEM: NUMBER OF ATOMS\n{len(atoms)}\n")
            file.write(f"ITEM: BOX BOUNDS xy xz yz pp pp pp\n{min(0, xy)} {lx + max(0, xy)} {xy}\n0 {ly} 0\n0 {lz} 0\n")
            file.write("ITEM: ATOMS " + table.sample(frac=1, random_state=frame).to_csv(sep=" ", index=False))
            tables.append(table.assign(frame=frame, structure=np.where(is_hcp[layer], "hcp", "fcc")))
    return pandas.concat(tables)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "alloy.dump"


@pytest.fixture
def rows(path):
    return write_dump(path)


def assert_means(found, rows, column="c_pe"):
    expected = rows.groupby(["frame", "structure"])[column].mean().unstack().reindex(columns=found.columns)
    assert sorted(found.index) == expected.index.tolist()
    np.testing.assert_allclose(found.sort_index(), expected, rtol=1e-12)


def assert_fractions(found, rows, by):
    expected = rows.groupby(["frame", by])["structure"].value_counts(normalize=True)
    for (frame, group, structure), fraction in expected.items():
        assert found[str(group) if by == "type" else group][structure][frame] == pytest.approx(fraction)
    assert np.nansum(found) == pytest.approx(expected.sum())


def test_the_mean_energy_of_hcp_atoms_in_each_frame(path, rows):
    rls = RLS(load(path)).run()
    energy = rls.mean_by_structure("c_pe")["hcp"]

    expected = rows[rows.structure == "hcp"].groupby("frame").c_pe.mean()
    assert energy[:2].tolist() == pytest.approx(expected.tolist(), rel=1e-12)
    assert np.isnan(energy[2])


@pytest.mark.filterwarnings("ignore::UserWarning:MDAnalysis")
@pytest.mark.parametrize("how", ["kept", "in memory", "in memory later", "MDAnalysis", "parallel"])
def test_columns_of_the_input(how, path, rows):
    if how == "MDAnalysis":
        universe = MDAnalysis.Universe(path, format="LAMMPSDUMP")
    else:
        universe = load(path, keep_columns=how == "kept")
    if how == "in memory":
        universe.transfer_to_memory(start=1)
        rows = rows[rows.frame > 0].assign(frame=lambda table: table.frame - 1)
    options = {"backend": "multiprocessing", "n_workers": 2} if how == "parallel" else {}
    cna = CNA(universe).run(frames=list(range(len(universe.trajectory)))[::-1], **options)
    if how == "in memory later":
        universe.transfer_to_memory(step=2)
    universe.trajectory[1]
    assert_means(cna.mean_by_structure("c_pe"), rows)
    assert universe.trajectory.frame == 1
    assert ("c_pe" in universe.trajectory[0].data) == (how == "kept")


def test_only_analysed_atoms_count(path, rows):
    universe = load(path)
    gold = rows[rows.type == 10]
    assert_means(RLS(universe, select="type 10").run().mean_by_structure("c_pe"), gold)
    backwards = RLS(universe.atoms[::-1], select="type 10").run()
    assert_means(backwards.mean_by_structure("c_pe"), gold)
    assert backwards.fractions_by("type").columns.levels[0].tolist() == ["10"]

    slab = universe.select_atoms("prop z < 6", updating=True)
    rls = RLS(slab).run()
    inside = rows.assign(structure=[rlsanalysis.Structure(label).name.lower() for label in rls.results.labels.ravel()])
    assert_means(rls.mean_by_structure("c_pe"), inside[rls.results.selected.ravel()])


def test_arrays_attributes_and_other_analyses(path, rows):
    universe = load(path)
    rls = RLS(universe).run(frames=[1, 0])
    rows = rows[rows.frame < 2]
    energies = rows.c_pe.to_numpy().reshape(2, -1)[::-1]
    assert_means(rls.mean_by_structure(energies), rows)
    assert_means(rls.mean_by_structure(np.ma.masked_greater(energies, -3.5)), rows[rows.c_pe <= -3.5])
    assert_means(rls.mean_by_structure(universe.atoms.ids), rows, "id")
    assert_means(rls.mean_by_structure("masses"), rows.assign(m=np.tile(universe.atoms.masses, 2)), "m")

    steinhardt = Steinhardt(universe).run()
    steinhardt.add_to_universe()
    elsewhere = Steinhardt(load(path, frames=[2, 0, 1]), degrees=[6], select="type 2").run()
    tables = (
        rls.mean_by_structure(steinhardt, keyword="q6"),
        rls.mean_by_structure("q6"),
        rls.mean_by_structure(elsewhere),
    )
    for table in tables:
        np.testing.assert_allclose(table[["fcc", "hcp"]], [[0.57452, 0.48476]] * 2, atol=1e-4)  # the ideal lattices


@pytest.mark.parametrize("by", ["element", "type", "mol"])
def test_fractions_by_group(by, path, rows):
    table = RLS(load(path)).run().fractions_by(by)
    assert_fractions(table, rows, by)
    groups = table.columns.get_level_values(by).unique().tolist()
    if by == "mol":
        assert table[0].loc[1:].isna().all(axis=None)
    else:
        assert groups == {"element": ["Au", "Cu"], "type": ["2", "10"]}[by]
    assert plot.fractions(table[groups[1]], ax=Figure().subplots()).get_xlabel() == "Frame"


@pytest.mark.filterwarnings("ignore:.*types change")
@pytest.mark.parametrize("by", ["element", "type"])
def test_atoms_that_swap_their_types(by, path):
    rows = write_dump(path, swaps=True)
    universe = load(path)
    assert_fractions(RLS(universe).run().fractions_by(by), rows, by)
    universe.trajectory[1]
    found = classify(universe).fractions_by(by)
    expected = rows[(rows.frame == 1) & (rows.type == 10)].structure.eq("hcp").mean()
    assert found["hcp"]["Au" if by == "element" else "10"] == pytest.approx(expected)


def test_columns_that_cannot_be_used(path, rows):
    universe = load(path)
    rls = RLS(universe).run()
    n_atoms = len(universe.atoms)
    for column, message in [
        ("c_ep", r"no column 'c_ep'\. Did you mean 'c_pe'"),
        ("element", "A mean needs real numbers"),
        (np.ones(n_atoms) * 1j, "its magnitude"),
        (np.ones((n_atoms, 3)), rf"\(3, {n_atoms}\)"),
        (None, "one value for each"),
        (Steinhardt(universe).run(), "q4, q6, .* keyword="),
        (Steinhardt(universe, degrees=[6]).run(step=2), "Frame 1 was not analysed"),
        (Steinhardt(load(bulk("Cu")), degrees=[6]).run(), "Universes of"),
    ]:
        with pytest.raises(InputError, match=message):
            rls.mean_by_structure(column)
    with pytest.raises(InputError, match="not an analysis"):
        rls.mean_by_structure("c_pe", keyword="q6")
    with pytest.raises(InputError, match="whole numbers"):
        rls.fractions_by("c_pe")
    with pytest.raises(InputError, match="keep_labels=False"):
        RLS(universe, keep_labels=False).run().fractions_by("type")
    with pytest.raises(InputError, match="does not name every atom's element"):
        RLS(load(rlsanalysis.sample("emb_shear"))).run(stop=1).fractions_by("element")


def test_a_name_with_two_meanings_is_refused(path, rows):
    path.write_text(path.read_text().replace("c_pe", "q6"))
    universe = load(path)
    rls = RLS(universe).run()
    Steinhardt(universe).run().add_to_universe()
    for labelled in (rls, classify(universe)):
        with pytest.raises(InputError, match="a column of the input, and also"):
            labelled.mean_by_structure("q6")


@pytest.mark.parametrize("keep_columns", [False, True])
def test_one_frame_of_a_universe(keep_columns, path, rows):
    universe = load(path, keep_columns=keep_columns)
    Steinhardt(universe).run().add_to_universe()
    universe.trajectory[1]
    found = classify(universe.atoms[::-1], select="prop x > 3")
    chosen = rows[(rows.frame == 1) & rows.id.isin(universe.select_atoms("prop x > 3").ids)]
    universe.trajectory[2]
    means = found.mean_by_structure("c_pe")
    assert means.dropna().to_dict() == pytest.approx(chosen.groupby("structure").c_pe.mean().to_dict())
    assert np.isnan(means["bcc"])
    assert found.mean_by_structure("q6")["hcp"] == pytest.approx(0.48476, abs=1e-4)
    expected = pandas.crosstab(chosen.element, chosen.structure, normalize="index")
    np.testing.assert_allclose(found.fractions_by("element")[["fcc", "hcp"]], expected)
    assert universe.trajectory.frame == 2


def test_ase_atoms_and_arrays():
    alloy = bulk("Cu", cubic=True) * 4
    alloy.symbols[::4] = "Au"
    del alloy[0]  # the 12 neighbours of a gold site are copper
    alloy.calc = EMT()
    energies = alloy.get_potential_energies()
    found = classify(alloy)
    means = found.mean_by_structure("energies")
    assert means.equals(found.mean_by_structure(energies))
    assert means["other"] == pytest.approx(energies[found.labels == 0].mean())
    types = np.where(alloy.symbols == "Au", 1, 2)
    from_array = classify(alloy.positions, cell=alloy.cell, pbc=True, types=types)
    assert from_array.fractions_by("type")["other"].to_dict() == {"1": 0, "2": 12 / 192}
    with pytest.raises(InputError, match="no column 'pe'"):
        from_array.mean_by_structure("pe")
    with pytest.raises(InputError, match="several values per atom"):
        found.mean_by_structure("forces")

    alloy.symbols[:] = "Ni"  # the simulation goes on
    alloy.rattle()
    for result in (found, pickle.loads(pickle.dumps(found))):
        for by in ("element", "type"):
            assert result.fractions_by(by)["other"].to_dict() == {"Au": 0, "Cu": 12 / 192}
    with pytest.raises(InputError, match=r"shape \(255,\)"):
        found.mean_by_structure(energies[1:])
    with pytest.raises(InputError, match="atoms have changed"):
        found.mean_by_structure("forces")


def test_types_that_are_given_names(path, rows):
    found = classify(load(path), types={2: "Ni", 10: "Al"})
    first = rows[rows.frame == 0]
    expected = pandas.crosstab(first.type.map({2: "Ni", 10: "Al"}), first.structure, normalize="index")
    assert found.fractions_by("element")["hcp"].to_dict() == pytest.approx(expected["hcp"].to_dict())
    with pytest.raises(InputError, match="does not name every atom's element"):
        pickle.loads(pickle.dumps(found)).fractions_by("element")


def test_ovito_and_pymatgen(path, rows):
    ovito_io = pytest.importorskip("ovito.io")
    core = pytest.importorskip("pymatgen.core")
    first = rows[rows.frame == 0]
    found = classify(ovito_io.import_file(path).compute(0))
    assert found.mean_by_structure("c_pe")["hcp"] == pytest.approx(first[first.structure == "hcp"].c_pe.mean())
    ordered = core.Structure(np.eye(3) * 2.9, ["Ni", "Al"], [[0, 0, 0], [0.5] * 3], site_properties={"m": [1.0, 0.0]})
    assert classify(ordered).fractions_by("element")["bcc"].to_dict() == {"Al": 1, "Ni": 1}
    assert classify(ordered).mean_by_structure("m")["bcc"] == 0.5


def test_names_stay_text_in_a_table():
    found = classify(bulk("Cu") * 2)
    table = found.fractions_by(["<b>"] * 8)
    assert "&lt;b&gt;" in table._repr_html_()
    assert pandas.read_csv(io.StringIO(table.to_csv()), index_col=0)["fcc"]["<b>"] == 1
