"""The basal stacking faults of hcp."""

import numpy as np
import pytest
from samples import rotated, stack

from rlsanalysis import PlanarFault as Fault
from rlsanalysis import PlanarFaults, fault_planes, grains, load, planar_faults, plot

ALL_THREE = "ABABABCBCBCBABABABCACACABCACACA"


@pytest.mark.parametrize(("noise", "denoise"), [(0, False), (0.03, False), (0.07, True)])
@pytest.mark.parametrize(
    ("sequence", "layers", "kind"),
    [
        ("ABABABCBCBC", "04444644440", Fault.I1),
        ("ABABABCACACA", "044447744440", Fault.I2),
        ("ABABABCABABAB", "0444488844440", Fault.HCP_EXTRINSIC),
    ],
)
def test_a_fault_is_one_plane_within_one_grain(sequence, layers, kind, noise, denoise):
    atoms = rotated(stack(sequence, noise=noise))
    assert planar_faults(atoms, denoise=denoise).tolist() == [int(digit) for digit in layers] * 36
    (plane,) = fault_planes(atoms, denoise=denoise)
    assert plane.kind == kind
    assert len(plane.atoms) == 36 * layers.count(str(int(kind)))
    assert abs(plane.normal @ atoms.cell[2]) == pytest.approx(atoms.cell.lengths()[2], rel=1e-3)
    assert grains(atoms, denoise=denoise).sizes.tolist() == [len(atoms)]


@pytest.mark.parametrize(
    ("sequence", "layers"),
    [
        ("ABABABCABCBCBC", "04444000044440"),  # four layers are a lamella of fcc
        ("ABCABABCBCABC", "0000220220000"),  # two intrinsic faults of fcc, with one layer between them
        ("ABCABABCACABCA", "00002200220000"),
        ("ABCABACABCA", "00005050000"),
    ],
)
def test_other_layers_of_fcc_are_no_faults(sequence, layers):
    assert planar_faults(stack(sequence)).tolist() == [int(digit) for digit in layers] * 36


def test_the_class_the_command_and_the_picture(command, tmp_path):
    atoms = stack(ALL_THREE, noise=0.02)
    universe = load(atoms)
    faults = PlanarFaults(universe).run()
    assert [faults.results.n_planes[name][0] for name in ("i1", "i2", "hcp_extrinsic", "twin")] == [2, 1, 1, 0]
    faults.add_to_universe()
    assert np.array_equal(
        universe.select_atoms("planar_fault i2").ix, np.flatnonzero(faults.results.labels == Fault.I2)
    )
    assert {"i1", "i2", "hcp_extrinsic"} <= {text.get_text() for text in plot.atoms(faults).get_legend().get_texts()}
    atoms.write(tmp_path / "faulted.xyz")
    headings, row = (line.split() for line in command("planar-faults", tmp_path / "faulted.xyz")[1].splitlines()[1:])
    assert row[headings.index("i1_planes")] == "2"
