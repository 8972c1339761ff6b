"""What results show in a notebook."""

from xml.etree import ElementTree

import numpy as np
import pytest
from ase.build import fcc111
from ase.cluster import Decahedron
from samples import MELT_FCC, lattice, snapshot

import rlsanalysis
from rlsanalysis import RLS, load, load_results
from rlsanalysis.display import counts_table

MARKUP = "<img src=x onerror=alert(1)>&"


def shown(result):
    """The text around the table, and the table's rows."""
    page = ElementTree.fromstring(result if isinstance(result, str) else result._repr_html_())
    assert {element.tag for element in page.iter()} <= {
        "div",
        "p",
        "strong",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
    }
    text = " ".join("".join(paragraph.itertext()) for paragraph in page.iter("p"))
    return text, [[cell.text or "" for cell in row] for row in page.iter("tr")]


def test_an_analysis_before_and_after_a_run():
    analysis = RLS(load(MELT_FCC), denoise=True, select="prop x < 99")
    text, (names, values) = shown(analysis)
    assert "RLS of 7 frames, not run yet" in text
    assert dict(zip(names, values, strict=True)).items() >= {"denoise": "True", "select": "prop x < 99"}.items()
    text, (names, *rows) = shown(analysis.run(frames=[0, 6]))
    assert "RLS: 2 frames" in text
    assert names[:3] == ["frame", "timestep", "fcc"]
    assert "bcc" not in names
    assert [(row[0], row[2]) for row in rows] == [("0", "100.00%"), ("6", "0.00%")]


@pytest.mark.parametrize(
    "name", [name for name in rlsanalysis.__all__ if hasattr(getattr(rlsanalysis, name), "add_to_universe")]
)
def test_every_analysis_class(name):
    atoms = fcc111("Cu", (4, 4, 1)) if name == "Hexatic" else lattice("fcc", 3)
    atoms.symbols[::2] = "Au"  # short-range order needs two species
    universe = load(atoms)
    if name == "Combined":
        analysis = rlsanalysis.Combined(RLS(universe), rlsanalysis.Steinhardt(universe))
    else:
        analysis = getattr(rlsanalysis, name)(universe, dimensions=2 if name == "Hexatic" else 3)
    assert "not run yet" in shown(analysis)[0]
    _, (names, values) = shown(analysis.run())
    assert values[names.index("n_atoms")] == str(len(atoms))


def test_a_long_run_shows_its_ends():
    _, (_, *rows) = shown(rlsanalysis.CNA(load([lattice("fcc", 2)] * 40)).run())
    assert [row[0] for row in rows] == ["0", "1", "2", "3", "4", "…", "35", "36", "37", "38", "39"]


def test_the_users_text_stays_text(tmp_path):
    assert shown(counts_table(MARKUP, {MARKUP: 1})) == (
        MARKUP,
        [["structure", "atoms", "fraction"], [MARKUP, "1", "100.00%"]],
    )
    universe = load(lattice("fcc", 2))
    analysis = RLS(universe, select="not name <b>")
    assert "not name <b>" in shown(analysis)[1][1]
    analysis.run().save(tmp_path / "run.npz")
    saved = load_results(tmp_path / "run.npz")
    saved.inputs = [MARKUP]
    text, rows = shown(saved)
    assert MARKUP in text
    assert rows == shown(analysis)[1]


def test_results_of_one_configuration():
    particle = Decahedron("Au", 5, 2, 0)
    found = rlsanalysis.classify(particle)
    assert ["hcp", str(found.counts["hcp"]), f"{found.fractions['hcp']:.2%}"] in shown(found)[1]
    grains = rlsanalysis.grains(snapshot("al_faults_0.9"), denoise=True)
    assert len(grains) == 2
    assert [int(row[1]) for row in shown(grains)[1][1:]] == grains.sizes.tolist()
    iron = lattice("bcc", 3)
    cells = rlsanalysis.tessellate(iron)
    assert shown(cells)[1][1:] == [["0, 6, 0, 8", str(len(iron)), "100.00%"]]
    assert shown(cells.contract())[1][1] == ["bcc", str(len(iron)), "100.00%"]
    assert {row[2] for row in shown(rlsanalysis.profile(iron, n_bins=9))[1]} == {"bcc", "100.00%", ""}
    observer = rlsanalysis.RLSCalculator().observer(iron)
    assert shown(observer) == ("Observer: 0 calls", [])
    observer()
    assert shown(observer)[1] == [["call", "bcc"], ["0", "100.00%"]]


@pytest.mark.filterwarnings("ignore::rlsanalysis.InputWarning")
def test_nothing_selected():
    assert shown(rlsanalysis.classify(lattice("fcc", 2), select=np.array([], int)))[1] == []


def test_ipython_uses_the_tables():
    formatters = pytest.importorskip("IPython.core.formatters")
    formats, _ = formatters.DisplayFormatter().format(RLS(load(MELT_FCC)).run(stop=1))
    assert shown(formats["text/html"])[1][1][2] == "100.00%"
