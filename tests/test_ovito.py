"""OVITO's data and pipelines as input, and the modifier."""

import configparser
import doctest
import pkgutil
import shutil
from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk
from samples import CASES, MELT_FCC, lattice, run_example_with
from test_arrays import species_of

from rlsanalysis import RLS, InputError, InputWarning, classify, iter_frames, load, sample, save, tessellate
from rlsanalysis.methods.labelling import OnLabels

pytest.importorskip("ovito")

from ovito import modifiers
from ovito.data import DataCollection
from ovito.io import import_file
from ovito.io.ase import ase_to_ovito
from ovito.pipeline import Pipeline, StaticSource

import rlsanalysis.ovito
from rlsanalysis.ovito import RLSModifier

FAULTS = sample("al_faults_0.9")


def pipeline_of(source, *steps):
    is_data = isinstance(source, DataCollection)
    pipeline = Pipeline(source=StaticSource(data=source)) if is_data else import_file(source)
    for step in steps:
        pipeline.modifiers.append(step)
    return pipeline


def shuffle(frame, data):
    order = np.random.default_rng(frame).permutation(data.particles.count)
    for name in list(data.particles.keys()):
        data.particles_[f"{name}_"][...] = np.array(data.particles[name])[order]


def test_labels_inside_a_pipeline():
    pipeline = import_file(FAULTS)
    pipeline.modifiers.append(RLSModifier(denoise=True))
    pipeline.modifiers.append(modifiers.SelectTypeModifier(property="Structure Type", types={"hcp"}))
    data = pipeline.compute()

    expected = classify(load(FAULTS), denoise=True)
    assert data.attributes["SelectType.num_selected"] == expected.counts["hcp"] > 100
    assert (np.array(data.particles.structure_types)[np.argsort(data.particles.identifiers)] == expected.labels).all()


def test_results_are_in_the_order_of_the_particles():
    atoms = lattice("fcc", 5)[1:]
    atoms.set_celldisp([3.0, 2.0, 1.0])
    data = pipeline_of(ase_to_ovito(atoms), shuffle, modifiers.CommonNeighborAnalysisModifier()).compute()
    assert (classify(data).labels == data.particles.structure_types).all()
    assert classify(data).counts["other"] == 12
    assert classify(data.particles.positions, cell=data.cell).counts["other"] == 12
    assert classify(load(np.array(data.particles.positions), cell=data.cell).copy()).counts["other"] == 12
    assert classify(data)._labelled.frame.origin.tolist() == data.cell[:, 3].tolist()


def test_boundary_flags_and_two_dimensions():
    data = ase_to_ovito(bulk("Cu", cubic=True) * 3)
    data.cell_.pbc = (True, True, False)
    assert classify(data).counts["fcc"] == 72
    layer = ase_to_ovito(lattice("sc", (4, 4, 1)))
    layer.cell_.is2D = True
    assert tessellate(layer).areas == pytest.approx(1)


def test_type_ids_and_names(tmp_path):
    bulk("NaCl", "rocksalt", 5.6).write(tmp_path / "salt.xyz")
    data = import_file(tmp_path / "salt.xyz").compute()
    chlorine = data.particles.particle_types.type_by_name("Cl").id
    assert species_of(data) == ["Na", "Cl"]
    for select in ("name Cl", "element Cl", f"type {chlorine}"):
        assert classify(data, select=select).selected.tolist() == [False, True]
    assert set(species_of(import_file(MELT_FCC).compute())) == {"1"}


def test_data_that_lack_something():
    data = DataCollection()
    with pytest.raises(InputError, match="no particles"):
        classify(data)
    data.create_particles(count=108).create_property("Position", data=(bulk("Cu", cubic=True) * 3).positions)
    for function, given in ((classify, data), (load, data), (load, pipeline_of(data))):
        with pytest.raises(InputError, match=r"periodic\?"):
            function(given)
    assert classify(data, pbc=False).counts["fcc"] == 32


def test_a_pipeline_where_a_frame_or_a_universe_is_meant():
    with pytest.raises(TypeError, match=r"pipeline\.compute"):
        classify(import_file(MELT_FCC))
    with pytest.raises(TypeError, match=r"load.*OVITO pipeline"):
        RLS(import_file(MELT_FCC))


def test_a_pipeline_is_a_trajectory_in_order_of_ids():
    pipeline = pipeline_of(MELT_FCC, shuffle)
    expected = RLS(load(MELT_FCC, dt=0.01)).run()
    for given in (pipeline, pipeline.source, [pipeline.compute(frame) for frame in range(7)]):
        found = RLS(load(given, dt=0.01)).run()
        assert (found.results.labels == expected.results.labels).all()
        assert (found.times == expected.times).all()


def test_frames_are_computed_on_demand():
    computed = set()
    universe = load(pipeline_of(MELT_FCC, lambda frame, data: computed.add(frame)))
    universe.trajectory[4]
    assert computed == {0, 4}


def test_a_pipeline_whose_number_of_atoms_changes():
    select = modifiers.ExpressionSelectionModifier(expression="ParticleIndex < Frame")
    pipeline = pipeline_of(MELT_FCC, select, modifiers.DeleteSelectedModifier())
    assert [len(atoms) for atoms in iter_frames(pipeline, frames=[0, 3])] == [2048, 2045]
    with pytest.raises(InputError, match=r"from 2048 to 2047 in frame 1.*iter_frames"):
        RLS(load(pipeline)).run()


def test_parallel_backends_need_the_frames_in_memory():
    universe = load(import_file(MELT_FCC), frames=[0, 1])
    with pytest.raises(InputError, match="transfer_to_memory"):
        RLS(universe).run(backend="multiprocessing", n_workers=2)
    serial = RLS(universe).run()
    universe.transfer_to_memory()
    assert (RLS(universe).run(backend="multiprocessing", n_workers=2).results.labels == serial.results.labels).all()


def test_no_output_replaces_the_file_of_a_pipeline(tmp_path):
    path = shutil.copy(MELT_FCC, tmp_path / "my run.1.dump.gz")
    assert load(import_file(tmp_path / "my run.*.dump.gz")).trajectory.source.paths == (Path(path),)


def test_names_colours_and_counts_replace_those_of_an_earlier_modifier():
    steps = modifiers.CommonNeighborAnalysisModifier(), RLSModifier(), RLSModifier(denoise=True)
    data = pipeline_of(FAULTS, *steps).compute()
    expected = classify(data, denoise=True)
    labels = data.particles.structure_types
    assert {kind.name: data.attributes[f"RLS.counts.{kind.name}"] for kind in labels.types} == expected.counts
    assert data.attributes["RLS.fractions.hcp"] == expected.fractions["hcp"]
    assert np.array(data.particles.colors)[expected.labels == 2] == pytest.approx(
        np.tile(steps[0].structures[2].color, (expected.counts["hcp"], 1))
    )
    assert labels.type_by_name("hcp").color == pytest.approx(steps[0].structures[2].color)
    table = data.tables["rls-structures"]
    assert {table.x.type_by_id(label).name: count for label, count in table.xy()} == expected.counts
    assert pipeline_of(FAULTS, RLSModifier(color_by_type=False)).compute().particles.colors is None


def test_the_automatic_cutoff_is_that_of_the_first_frame():
    modifier = RLSModifier()
    pipeline = pipeline_of(MELT_FCC, modifier)
    expected = RLS(load(MELT_FCC)).run().results
    for frame in (4, 0, 2):
        attributes = pipeline.compute(frame).attributes
        assert attributes["RLS.cutoff"] == pytest.approx(expected.cutoff[0], rel=1e-4)
        assert attributes["RLS.counts.fcc"] == expected.counts["fcc"][frame]
    double = modifiers.AffineTransformationModifier(transformation=2 * np.eye(3, 4))
    pipeline.modifiers.insert(0, double)
    assert pipeline.compute(2).attributes["RLS.cutoff"] == pytest.approx(2 * expected.cutoff[0], rel=1e-4)
    double.transformation = 3 * np.eye(3, 4)
    assert pipeline.compute(2).attributes["RLS.cutoff"] == pytest.approx(3 * expected.cutoff[0], rel=1e-4)
    modifier.cutoff = "3.5"
    assert pipeline.compute(2).attributes["RLS.cutoff"] == 3.5


def test_the_modifier_warns_of_a_phase_that_denoising_hides():
    data = ase_to_ovito(next(iter_frames(CASES / "omega_ti_300K.xyz")))
    with pytest.warns(InputWarning, match="likely omega"):
        data.apply(RLSModifier(denoise=True))


def test_a_selection():
    data = ase_to_ovito(bulk("NaCl", "rocksalt", 5.6) * 4)
    modifier = RLSModifier(only_selected=True, structures=["fcc", "sc"])
    with pytest.raises(InputError, match="no selection"):
        pipeline_of(data, modifier).compute()
    select = modifiers.SelectTypeModifier(types={"Cl"})
    pipeline = pipeline_of(data, select, modifier)
    assert list(pipeline.compute().particles.structure_types) == [0, 1] * 64
    modifier.keep_neighbors = True
    assert list(pipeline.compute().particles.structure_types) == [0, 5] * 64
    assert pipeline.compute().attributes["RLS.fractions.sc"] == 1
    select.types = set()
    assert pipeline.compute().attributes["RLS.counts.sc"] == 0


def test_the_modifier_applies_to_data_directly():
    data = import_file(MELT_FCC).compute(3)
    data.apply(RLSModifier(structures="fcc, hcp"), frame=3)
    assert data.attributes["RLS.counts.fcc"] == classify(data).counts["fcc"]


@pytest.mark.parametrize("option", [{"cutoff": -1}, {"cutoff": "far"}, {"structures": "fcc, glass"}, {"denoize": True}])
def test_wrong_options_are_refused_at_once(option):
    with pytest.raises(InputError, match=next(iter(option))):
        RLSModifier(**option)


def test_the_help_is_the_declared_one():
    for name, declared in OnLabels.declared().items():
        assert RLSModifier().trait(name).tooltip.split() == declared.help.split()
        assert declared.help in " ".join(RLSModifier.__doc__.split())


def test_the_example_in_the_docstring():
    assert doctest.testmod(rlsanalysis.ovito) == (0, 5)


def test_the_entry_point_names_the_modifier():
    setup = configparser.ConfigParser()
    setup.read(Path(__file__).parents[1] / "setup.cfg")
    _, target = setup["options.entry_points"]["OVITO.Modifier"].split(" = ")
    assert pkgutil.resolve_name(target) is RLSModifier


def test_other_properties_are_kept_on_request():
    atoms = bulk("Cu", cubic=True) * 3
    steps = [
        modifiers.ComputePropertyModifier(output_property="Velocity", expressions=["ParticleIndex", "0", "1"]),
        modifiers.ComputePropertyModifier(output_property="Potential Energy", expressions=["-ParticleIndex"]),
    ]
    pipeline = pipeline_of(ase_to_ovito(atoms), *steps)
    for given in (pipeline, pipeline.compute()):
        assert load(given, keep_columns=True).atoms.velocities[5].tolist() == [5, 0, 1]
        assert next(iter_frames(given, keep_columns=True)).arrays["PotentialEnergy"][5] == -5
        assert "PotentialEnergy" not in next(iter_frames(given)).arrays


def test_the_example_in_the_docs(capsys):
    run_example_with("ovito")
    assert int(capsys.readouterr().out) == classify(load(FAULTS), denoise=True).counts["hcp"]


def test_saving_keeps_the_properties_and_spares_the_source(tmp_path):
    path = shutil.copy(MELT_FCC, tmp_path / "run.dump.gz")
    energy = modifiers.ComputePropertyModifier(output_property="Potential Energy", expressions=["-ParticleIdentifier"])
    data = pipeline_of(path, energy).compute()
    found = classify(data)
    save(tmp_path / "labelled.dump", data, found, keep_columns=True)
    written = import_file(tmp_path / "labelled.dump").compute().particles
    assert (np.array(written["Potential Energy"]) == -np.array(written.identifiers)).all()
    assert (np.array(written.structure_types) == found.labels).all()
    with pytest.raises(InputError, match="input"):
        save(path, data, found)
