"""The manual quotes the code's constants. Each phrase below is built from a constant, and must be on its page."""

import importlib
import inspect
import math

import manual
import pytest

import rlsanalysis


def constant(path):
    """The value at a path within the package, such as "geometry.denoise._STEP"."""
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(f"rlsanalysis.{module}"), name)


def default(function, option):
    return inspect.signature(getattr(rlsanalysis, function)).parameters[option].default


def in_words(number):
    return "zero one two three four five six seven eight nine ten eleven twelve".split()[number]


def times_ten_to(number):
    """A small number as the pages typeset it, to one digit."""
    digit, _, exponent = f"{number:.0e}".partition("e")
    power = f"10^{{{int(exponent)}}}"
    return power if digit == "1" else rf"{digit} \times {power}"


def quoted(phrase, *paths, through=lambda *values: values):
    """A function that fills a phrase with the constants at some paths, or with what `through` makes of them."""

    def filled():
        values = through(*map(constant, paths))
        return phrase.format(*values) if isinstance(values, tuple) else phrase.format(values)

    return filled


def spelt(phrase, path):
    return quoted(phrase, path, through=in_words)


PHRASES = {
    "methods/rls.md": [
        quoted("smoothed by {:.0%}", "geometry.cutoff._SMOOTHING"),
        quoted("within {:g} times the distance of the first peak", "geometry.cutoff._LAST_END"),
        quoted("more than {:,} atoms, $g(r)$", "geometry.picking.LARGEST_UNSAMPLED"),
        spelt("at least {} times as many", "graph.automatic_cutoff._DECISIVE_GAIN"),
        quoted("radius is ${}$", "voronoi.faces.SMALLEST_FACE", through=times_ten_to),
        quoted("more than {:,} atoms, about", "geometry.search.MOST_CANDIDATES"),
        quoted("closer than 1/{:g} of", "voronoi.relevant._COINCIDENT_FRACTION_SQUARED", through=lambda x: x**-0.5),
        quoted("resolved to ${}$", "geometry.images.REACH", through=lambda reach: times_ten_to(1 / reach)),
    ],
    "methods/denoising.md": [
        quoted("within {:g} times the distance to the third", "geometry.surroundings._CLOSE"),
        quoted("weight of {:g} in choosing", "geometry.adaptive._OWN_WEIGHT_IN_CHOICE"),
        quoted("of {:g} in placing", "geometry.adaptive._OWN_WEIGHT_IN_PLACE"),
        spelt("takes {} steps", "geometry.denoise._N_STEPS"),
        quoted(r"\beta = {:g}, \quad \eta = {:g}", "geometry.denoise._MOMENTUM", "geometry.denoise._STEP"),
        quoted(r"= {:g} \, s_i", "geometry.denoise._USUAL_PUSH"),
        quoted(r"\max({:g} - \rho", "geometry.denoise._RANGE"),
        quoted(r"\; {:g} \Bigr)", "geometry.denoise._STRONGEST_PUSH"),
        quoted(r"\; {:g}\,s_i \bigr)", "geometry.denoise._MOST_PAIR_SPACING"),
        quoted(r"= -{:g} \bigl(", "geometry.denoise._TETHER"),
        quoted(r"1 at ${0[0]:g}\,s_i$ to 0 at ${0[1]:g}\,s_i$", "geometry.survey._SHELL_FADE"),
        quoted("length goes from {0[0]:g} to {0[1]:g}", "geometry.denoise._LOPSIDED"),
        quoted("from {0[0]:.1%} to {0[1]:.1%}", "geometry.survey._NOISE_ONSET"),
        spelt("over the {} nearest", "geometry.open_lattices._N_SCREENING"),
        quoted("goes | from {0[0]:g} to {0[1]:g} |", "geometry.open_lattices._FOURFOLD_EXPOSURE"),
        quoted("| from {0[0]:g} to {0[1]:g} | |", "geometry.open_lattices._SIXFOLD_EXPOSURE"),
        quoted("goes | from {0[1]:g} to {0[0]:g} |", "geometry.open_lattices._FOURFOLD_BOND_LENGTH"),
        quoted("| from {0[1]:g} to {0[0]:g} | |", "geometry.open_lattices._SIXFOLD_BOND_LENGTH"),
        quoted("neighbours | {:g} |", "geometry.open_lattices._FOURFOLD_SECOND_SHELL"),
        quoted("| {:g} | If", "geometry.open_lattices._SIXFOLD_SECOND_SHELL"),
        quoted("= {0[1]:g}$ to {0[0]:g}", "geometry.open_lattices._PULL_RANGE"),
        spelt("The {} layers of melt", "geometry.packing._N_MELT_LAYERS"),
        spelt("asks for {} more", "geometry.roles._LEAST_MOLECULAR_NEIGHBORS"),
        spelt("A cage of {} to", "geometry.roles._SMALLEST_CAGE"),
        spelt("to {} atoms, whose", "geometry.roles._LARGEST_CAGE"),
        quoted("at least {:.0%} further", "geometry.roles._INTERSTITIAL_RATIO", through=lambda ratio: 1 / ratio - 1),
        quoted("differ by more than {:.0%}", "geometry.guests._UNLIKE_RATIO", through=lambda ratio: 1 - ratio),
    ],
    "methods/templates.md": [
        quoted("numbered from {}", "structures.FIRST_FREE_LABEL"),
        quoted("up to {:,} atoms", "matching.motif.MOST_PRIMITIVE_ATOMS"),
        quoted("less than {:.0%} occupied", "template._LEAST_OCCUPANCY"),
        quoted("more than {:.0%} of a crystal's", "matching.species._MOST_FOREIGN_NEIGHBORS"),
        quoted("its {0[0]} to {0[1]} nearest", "matching.motif._NEIGHBORS_IN_BULK"),
        quoted("or {0[0]} to {0[1]} in a sheet", "matching.motif._NEIGHBORS_IN_SHEET"),
        quoted("at most {:g} of its own", "matching.pattern._MOST_TOLERANCE"),
        spelt("at most {} times", "matching.fitting._MOST_FITS"),
        quoted(r"\chi < {:g}$", "matching.fitting._MOST_SCATTER"),
        quoted(r"\varepsilon < {:g}$", "matching.fitting._MOST_STRAIN"),
        quoted("one atom per {} points", "matching.fitting._POINTS_PER_CONFLICT"),
        quoted("at least {:g}, and", "matching.match._LEAST_SUPPORT"),
        quoted("{:.0%} of those must", "matching.match._LEAST_AGREEMENT"),
        quoted(r"+ {:g} \, \varepsilon^2", "matching.fitting._STRAIN_WEIGHT"),
        quoted(r"+ {:g} \, (1 - \phi) + {:g}", "matching.fitting._COST_OF_EMPTINESS", "matching.support._LEAST_COST"),
        quoted(r"- {:g} \, \sigma", "matching.contest._WEIGHT_OF_SUPPORT"),
        quoted(r"\sigma - {:g} \, n_", "matching.contest._GAIN_PER_GROUP"),
        quoted(r"+ {:g} \log_2", "matching.contest._COST_PER_DOUBLING_OF_SITES"),
        quoted("every {}th frame", "runtime.messages._FRAMES_PER_LOOK"),
    ],
    "methods/order.md": [
        quoted("up to {}.", "options.kinds.MOST_NEAREST"),
        quoted("from 0 to {}.", "order.harmonics.HIGHEST_DEGREE"),
        quoted("is below ${}$", "order.harmonics._ZERO_Q", through=times_ten_to),
        lambda: f"`threshold` ({default('solid_clusters', 'threshold')})",
        lambda: f"`min_bonds` ({default('solid_clusters', 'min_bonds')})",
    ],
    "methods/cna.md": [quoted("up to {} atoms", "graph.cna._MOST_BONDS")],
    "methods/short_range_order.md": [
        quoted(
            "lie within {:.0%} of each other",
            "geometry.coordination_shells._WIDEST_SHELL",
            "geometry.coordination_shells._STEP",
            through=lambda n_steps, step: math.expm1(n_steps * step),
        )
    ],
    "methods/tessellation.md": [
        quoted("shorter than ${}$", "voronoi.tessellation._ZERO_EDGE", through=times_ten_to),
        quoted("at most {:g} times", "voronoi.contraction._LARGEST_MEAN"),
    ],
    "methods/microstructure.md": [
        lambda: f"`max_misorientation` ({default('grains', 'max_misorientation'):g}°)",
        lambda: f"`min_size` ({default('grains', 'min_size')})",
        quoted("orientations differ by less than {:g}°", "domains.tracking._ALIGNED"),
        quoted("They differ by less than {:g}°", "domains.disorientation.LOW_ANGLE"),
        quoted("up to {} analysed frames", "domains.overlaps.N_REMEMBERED", through=lambda n: in_words(n - 1)),
        quoted("at most {} frames", "domains.overlaps.N_REMEMBERED", through=lambda n: in_words(2 * n)),
        quoted("They reach {:g} times", "domains.links._MARGIN_FOR_HEAT"),
        spelt("fewer than {} times", "domains.planes._SMALL_CELL"),
    ],
    "methods/grain_boundaries.md": [
        quoted(
            "within ${:g}s$ (${:g}s$)",
            "domains.boundaries._REACH_PER_GAP",
            "domains.boundaries._WIDEST_GAP",
            "domains.boundaries._WIDEST_GAP_OF_TEMPLATE",
            through=lambda factor, *gaps: tuple(factor * gap for gap in gaps),
        ),
        quoted("${:g}s$ (${:g}s$)", "domains.boundaries._WIDEST_HOLE", "domains.boundaries._WIDEST_HOLE_OF_TEMPLATE"),
        quoted("${:g}s$ (${:g}s$)", "domains.boundaries._WIDEST_GAP", "domains.boundaries._WIDEST_GAP_OF_TEMPLATE"),
        quoted("within ${:g}s$ counts", "domains.boundaries._SURFACE_RADIUS"),
        quoted("< {:g}A$", "domains.surfaces._LEAST_OPENNESS"),
        quoted("Below {:g}°", "domains.disorientation.LOW_ANGLE"),
        quoted("Within {:g}° of the mirror", "domains.special_boundaries._TWIN_TOLERANCE"),
        quoted("within {:g}° of a twin plane", "domains.special_boundaries._PLANE_TOLERANCE"),
    ],
    "methods/dislocations.md": [
        quoted("is up to {:g}°", "defects.lines.result._LARGEST_SCREW_ANGLE"),
        quoted('"edge" from {:g}°', "defects.lines.result._SMALLEST_EDGE_ANGLE"),
        spelt("Its {} shortest", "defects.lines.families._N_SHORTEST"),
        quoted("radius is over ${:g}s$", "defects.lines.sections.WIDEST_SECTION"),
        quoted("junctions within ${:g}s$", "defects.lines.network._SHORTEST_LINK"),
        quoted("shorter than ${:g}s$", "defects.lines.network._SHORTEST_LOOP"),
    ],
    "methods/point_defects.md": [
        quoted("Vacancies within {:g} times", "defects.points.result._VACANCY_LINK"),
        quoted("the factor is {:g}", "defects.points.result._INTERSTITIAL_LINK"),
        quoted("shells and at least {}", "defects.points.growth._LEAST_LINKS"),
        quoted(r"Predictions within ${:g}\,b$", "defects.points.growth._SAME_SITE"),
        quoted(r"${:g}\,b$ out of place", "defects.points.growth._LINK_TOLERANCE"),
        spelt("up to {} layers beyond", "defects.points.single_frame._FIRST_DEPTH"),
        spelt("up to {} layers deep", "defects.points.single_frame._LATER_DEPTH"),
        quoted(r"from ${0[0]:g}\,d$ further out", "defects.points.single_frame._RETREATS"),
        quoted(r"${:g}\,d$ away", "defects.points.census._DISPLACED"),
        quoted(r"patch within ${:g}\,d$", "defects.points.census._MARGIN"),
        quoted(r"+ {:g}\, n_", "defects.points.census._COST_OF_ANTISITE"),
        quoted("more than {} adjacent", "defects.points.census._MOST_ANTISITES"),
        quoted("More than {:.0%} of such", "methods.point_defects._MOST_GUESTS"),
        quoted(r"below ${:g}\,b$", "defects.points.wigner_seitz._NEGLIGIBLE_DRIFT"),
        quoted("by up to {:.0%}", "defects.points.wigner_seitz._MOST_ADDED_OR_REMOVED"),
        quoted("if {:.0%} of them", "defects.points.wigner_seitz._LEAST_FIT"),
        quoted(r"within ${:g}\,b$ of a site", "defects.points.wigner_seitz._ON_SITE"),
    ],
    "methods/strain.md": [
        spelt("fewer than {} bonds", "defects.deformation.atomic._FEWEST_BONDS"),
        quoted("{:g} to {:g} neighbours", "defects.deformation.atomic._COORDINATIONS", through=lambda n: (n[0], n[-1])),
    ],
    "methods/two_dimensions.md": [
        quoted(
            "more than about {:.0f}°",
            "io.snapshots.layer._STEEPEST_BOND",
            through=lambda slope: math.degrees(math.atan(slope)),
        )
    ],
    "methods/ties.md": [
        quoted("Above {:,} atoms", "geometry.picking.LARGEST_UNSAMPLED"),
        quoted("more than {:,} atoms", "matching.sampling._LARGEST_WHOLE_SAMPLE"),
    ],
    "compiling.md": [quoted("up to {} cores", "cli.compile._MOST_CORES_BY_DEFAULT")],
    "files.md": [quoted("The current version is {}", "io.writers.archive.FORMAT_VERSION")],
    "pictures.md": [
        spelt("up to {} different integers", "scene.coloring.MOST_ENTRIES"),
        quoted("one frame | {:,}", "viewer.MOST_VISIBLE"),
        quoted("all frames together | {:,}", "viewer.MOST_STORED"),
        quoted("hidden ones included | {:,}", "viewer.MOST_WITH_HIDDEN"),
        quoted("more than {:g} MB", "viewer._LARGE_PAGE", through=lambda n_bytes: n_bytes / 1e6),
    ],
}


@pytest.mark.parametrize("page", PHRASES)
def test_a_page_quotes_the_constants_of_the_code(page):
    text = " ".join((manual.DOCS / page).read_text().split())
    phrases = [filled() for filled in PHRASES[page]]
    assert [phrase for phrase in phrases if phrase not in text] == []
