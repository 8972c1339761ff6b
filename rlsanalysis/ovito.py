"""The RLS labels as a modifier for OVITO's pipelines. This is the only module that imports OVITO."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame
from rlsanalysis.io.arguments.species import with_species
from rlsanalysis.io.objects.ovito_data import snapshot_of_data
from rlsanalysis.methods.labelling import OnLabels
from rlsanalysis.methods.rls import Rls
from rlsanalysis.options.declaration import Option
from rlsanalysis.options.docstrings import with_parameters
from rlsanalysis.options.kinds import FLAG
from rlsanalysis.runtime.messages import at_frame_of_run
from rlsanalysis.runtime.threads import available_cores
from rlsanalysis.structures import Legend, Structure

try:
    from ovito.data import DataCollection, DataTable, ElementType
    from ovito.pipeline import ModifierInterface
    from traits.api import Bool, Str
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "The modifier needs OVITO. Install it with: pip install ovito", name=error.name
    ) from error

_LABELLING = OnLabels.declared()
_OPTIONS = {
    **_LABELLING,
    "only_selected": Option(
        False,
        FLAG,
        "Analyse and count only the selected particles, and label the rest as other. As in OVITO's own modifiers, "
        "the rest are treated as absent.",
    ),
    "keep_neighbors": Option(
        False, FLAG, "With only_selected, let the particles that are not selected still serve as neighbours."
    ),
    "color_by_type": Option(True, FLAG, "Give each particle the colour of its structure."),
}


class _Text(Str):
    """A text field in OVITO's window, which is read as the command reads its flag. Python may give it any value."""

    fast_validate = None  # so that Traits calls `validate`

    def __init__(self, declared: Option, **metadata: Any) -> None:
        default = declared.default
        super().__init__(", ".join(default) if isinstance(default, tuple) else str(default), **metadata)

    def validate(self, modifier: Any, name: str, value: Any) -> Any:
        """Refuse a wrong value when it is set, rather than when the pipeline is computed."""
        _OPTIONS[name].kind.check(name, _parsed(name, value))
        return value


def _parsed(name: str, value: Any) -> Any:
    """An option's value, from the text that stands for it if it is text."""
    parse = _OPTIONS[name].kind.parse
    if parse is None or not isinstance(value, str):
        return value
    try:
        return parse(value.strip())
    except ValueError:  # the option's own check says what it takes
        return value


def _trait_for(name: str) -> Any:
    """The trait that shows a declared option in OVITO."""
    declared = _OPTIONS[name]
    shown = {"label": name.replace("_", " ").capitalize(), "tooltip": textwrap.fill(declared.help)}
    return Bool(declared.default, **shown) if declared.kind is FLAG else _Text(declared, **shown)


_WithOptions: Any = type("_WithOptions", (ModifierInterface,), {name: _trait_for(name) for name in _OPTIONS})


@with_parameters(_OPTIONS)
class RLSModifier(_WithOptions):
    """Find the crystal structure that each particle sits in, as a step of an OVITO pipeline.

    It sets the property "Structure Type", whose types have the structures' lower-case names and their colours. It adds
    the table "rls-structures" and the attributes "RLS.cutoff", "RLS.counts.fcc", "RLS.fractions.fcc" and so on. An
    automatic cutoff is found on the pipeline's first frame. With templates it also sets the properties "sites" and
    "misfit", which are -1 for the particles that no template labels.

    See Also
    --------
    classify : The same as a function, which takes a DataCollection too.

    Examples
    --------
    >>> from ovito.io import import_file
    >>> from rlsanalysis import sample
    >>> pipeline = import_file(sample("al_crystal_1.0"))
    >>> pipeline.modifiers.append(RLSModifier(denoise=True))
    >>> pipeline.compute().attributes["RLS.fractions.fcc"]
    1.0
    """

    def __init__(self, **options: Any) -> None:
        if unknown := sorted(options.keys() - _OPTIONS.keys()):  # Traits would accept and ignore it
            raise InputError(f"{unknown[0]!r} is not an option. The options are {', '.join(_OPTIONS)}.")
        super().__init__(**options)

    def modify(
        self, data: DataCollection, *, frame: int, input_slots: Mapping[str, Any], data_cache: Any, **others: Any
    ) -> None:
        """Label the particles of one frame. OVITO calls this."""
        method = Rls(**{name: _parsed(name, getattr(self, name)) for name in _LABELLING})
        legend = method.legend
        chosen = self._chosen(data)
        labels = np.full(len(chosen), Structure.OTHER, np.int32)
        sites = np.full(len(chosen), -1, np.int32)
        misfit = np.full(len(chosen), -1.0)
        if chosen.any():
            if method.needs_first_frame():
                first = data if frame == 0 else input_slots["upstream"]
                method = method.with_values(cutoff=self._first_cutoff(method, first, data_cache))
            present = self._present(data)
            selected = None if chosen[present].all() else chosen[present]
            with at_frame_of_run(frame):
                labelled = method.label(_frame_of(data, present, method), selected, available_cores())
                method.remark_on(labelled)
            labels[present] = labelled.labels
            if labelled.recognised is not None:
                sites[present] = labelled.recognised.sites
                misfit[present] = np.nan_to_num(labelled.recognised.misfit, nan=-1.0)  # as in files
            legend = labelled.legend
            data.attributes["RLS.cutoff"] = labelled.cutoff
        _add_labels(data, labels, legend, self.color_by_type)
        _add_counts(data, labels[chosen], legend)
        if method.has_templates:
            data.particles_.create_property("sites", data=sites)
            data.particles_.create_property("misfit", data=misfit)

    def _chosen(self, data: DataCollection) -> np.ndarray:
        """The mask of the particles that are labelled and counted."""
        if data.particles is None:
            raise InputError("There are no particles to analyse. Load some, ahead of this modifier.")
        if not self.only_selected:
            return np.ones(data.particles.count, bool)
        if data.particles.selection is None:
            raise InputError("There is no selection. Select particles ahead of this modifier, or unset only_selected.")
        return np.asarray(data.particles.selection) != 0

    def _present(self, data: DataCollection) -> np.ndarray:
        """The mask of the particles that serve as neighbours."""
        return np.ones(data.particles.count, bool) if self.keep_neighbors else self._chosen(data)

    def _first_cutoff(self, method: Rls, first: Any, cache: DataCollection) -> float:
        """The automatic cutoff of the first frame, from its data or from the slot that computes them.

        OVITO empties the cache when the input changes.
        """
        key = f"cutoff {self.only_selected} {self.keep_neighbors}"
        if key not in cache.attributes:
            data = first if isinstance(first, DataCollection) else first.compute(0)
            present = self._present(data)
            if not present.any():
                raise InputError("The first frame has no particles to find a cutoff on. Give a length, or 'per-frame'.")
            cache.attributes[key] = method.settled(_frame_of(data, present, method), available_cores()).cutoff
        return cache.attributes[key]


def _frame_of(data: DataCollection, present: np.ndarray, method: Rls) -> Frame:
    """The checked configuration of some of the particles."""
    if data.cell is None:
        raise InputError(
            "The particles have no simulation cell, so their boundaries are unknown. Add one ahead of this modifier, "
            "with data.create_cell(matrix, pbc=...)."
        )
    snapshot = snapshot_of_data(data)
    if not present.all():
        snapshot = snapshot.subset(present)
    return with_species(snapshot.frame(), snapshot, method)


def _name_types(labels: Any, legend: Legend) -> None:
    """Give a property of labels the names and the colours of the structures."""
    colors = legend.colors
    for label, name in legend.name_of.items():
        labels.types.append(ElementType(id=label, name=name, color=colors[name]))


def _add_labels(data: DataCollection, labels: np.ndarray, legend: Legend, with_colors: bool) -> None:
    """Set the particles' Structure Type, and perhaps their Color."""
    particles = data.particles_
    if "Structure Type" in particles:  # an earlier modifier's names would not fit
        del particles["Structure Type"]
    _name_types(particles.create_property("Structure Type", data=labels), legend)
    if with_colors:
        particles.create_property("Color", data=np.array(legend.palette)[labels])


def _add_counts(data: DataCollection, labels: np.ndarray, legend: Legend) -> None:
    """Report the number of particles with each label, as attributes and as a bar chart."""
    counts = np.bincount(labels, minlength=max(legend.labels) + 1)[legend.labels]
    for name, count in zip(legend.names, counts.tolist(), strict=True):
        data.attributes[f"RLS.counts.{name}"] = count
        data.attributes[f"RLS.fractions.{name}"] = count / max(1, len(labels))
    if "rls-structures" in data.tables:
        data.objects.remove(data.tables["rls-structures"])
    table = data.tables.create("rls-structures", title="RLS structure counts", plot_mode=DataTable.PlotMode.BarChart)
    table.x = table.create_property("Structure type", data=np.array(legend.labels, np.int32))
    _name_types(table.x, legend)
    table.y = table.create_property("Count", data=counts)
