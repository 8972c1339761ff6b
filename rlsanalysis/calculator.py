"""The RLS method behind ASE's calculator protocol."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, PropertyNotImplementedError, all_changes, compare_atoms
from ase.outputs import Properties

from rlsanalysis.analysis.advice.adviser import Advising
from rlsanalysis.display import counted, fraction_columns, html_table
from rlsanalysis.errors import InputError
from rlsanalysis.frame import Frame, PbcOption, checked_dimensions, periodicity
from rlsanalysis.io.arguments.configuration import configuration
from rlsanalysis.methods.labelling import DEFAULT_STRUCTURES, StructuresOption
from rlsanalysis.methods.rls import Rls
from rlsanalysis.options.docstrings import documented
from rlsanalysis.options.kinds import Cutoff
from rlsanalysis.record import flattened
from rlsanalysis.runtime.threads import thread_count

if TYPE_CHECKING:
    from pandas import DataFrame


class _StructureProperties(Properties):
    """ASE's mapping of results, without its check that each is an energy, a force or the like."""

    def __init__(self, results: dict[str, Any]) -> None:
        super().__init__({})
        self._dct.update(results)


@documented(Rls)
class RLSCalculator(Calculator):
    """Structure labels as an ASE calculator property, cached until the atoms or the options change.

    It need not be attached as ``atoms.calc``, so an energy calculator can stay there. An automatic cutoff is found
    anew for each configuration, except by an `observer`.

    Attributes
    ----------
    results : dict
        The properties of the latest calculation. "structure" holds the labels. "counts", "fractions", "coverage",
        "coordination", "cutoff", "denoised_positions", "dimensions", "sites" and "misfit" are as in `Classification`.

    See Also
    --------
    classify : The same as a function.

    Examples
    --------
    >>> from ase.build import bulk
    >>> RLSCalculator().get_property("structure", bulk("Mg")).tolist()
    [2, 2]
    """

    implemented_properties: ClassVar = [
        "structure",
        "counts",
        "fractions",
        "coverage",
        "coordination",
        "cutoff",
        "denoised_positions",
        "dimensions",
        "sites",
        "misfit",
    ]
    discard_results_on_any_change = True

    def __init__(
        self,
        *,
        cutoff: Cutoff = "auto",
        denoise: bool = False,
        structures: StructuresOption = DEFAULT_STRUCTURES,
        select: Any = None,
        pbc: PbcOption = None,
        dimensions: int | None = None,
        n_threads: int | None = None,
    ) -> None:
        super().__init__(
            cutoff=cutoff,
            denoise=denoise,
            structures=structures,
            select=select,
            pbc=pbc,
            dimensions=dimensions,
            n_threads=n_threads,
        )

    def set(self, **options: Any) -> dict[str, Any]:
        """Change options, and forget the results.

        Parameters
        ----------
        **options
            Any of the constructor's.

        Returns
        -------
        dict
            The options that were given.
        """
        merged = {**self.parameters, **options}
        if self.parameters and (unknown := sorted(options.keys() - self.parameters.keys())):
            raise InputError(f"{unknown[0]!r} is not an option. The options are {', '.join(self.parameters)}.")
        self._method = Rls(cutoff=merged["cutoff"], denoise=merged["denoise"], structures=merged["structures"])
        self._n_threads = thread_count(merged["n_threads"])
        if merged["pbc"] is not None:
            periodicity(merged["pbc"])
        checked_dimensions(merged["dimensions"])
        self.parameters.update(options)
        self.reset()
        return options

    def check_state(self, atoms: Atoms, tol: float = 0.0) -> list[str]:
        """What has changed. ASE's own tolerance would hide real moves in a small length unit, such as metres."""
        changes = compare_atoms(self.atoms, atoms, tol=tol)
        if not changes and not np.array_equal(atoms.info.get("dimensions"), self.atoms.info.get("dimensions")):
            return ["pbc"]
        if not changes and (isinstance(self.parameters["select"], str) or self._method.needs_species):
            columns = ((atoms.arrays.get(name), self.atoms.arrays.get(name)) for name in ("type", "id"))
            return [] if all(np.array_equal(*pair) for pair in columns) else ["numbers"]
        return changes

    def get_property(self, name: str, atoms: Atoms | None = None, allow_calculation: bool = True) -> Any:
        """A copy of one of the properties."""
        if atoms is None and self.atoms is None:
            raise InputError("The calculator has seen no atoms yet. Pass them: get_property(name, atoms).")
        result = super().get_property(name, atoms, allow_calculation)
        return dict(result) if isinstance(result, dict) else result

    def calculate(
        self, atoms: Atoms | None = None, properties: Sequence[str] = ("structure",), system_changes: Any = all_changes
    ) -> None:
        """Fill `results` with every property."""
        super().calculate(atoms, properties, system_changes)
        frame, selected = self._configuration(self.atoms)
        with Advising(self.atoms):
            found = self._method.compute(frame, selected, self._n_threads)
        self.results = {
            "structure": found.labels,
            "counts": found.counts,
            "fractions": found.fractions,
            "coverage": found.coverage,
            "coordination": found.coordination,
            "cutoff": found.cutoff,
            "denoised_positions": found.denoised_positions,
            "dimensions": frame.dimensions,
            "sites": found.sites,
            "misfit": found.misfit,
        }

    def calculate_properties(self, atoms: Atoms, properties: Sequence[str]) -> Properties:
        """All the properties, for ``atoms.get_properties``. ASE's own version accepts only ASE's names."""
        for name in properties:
            if name not in self.implemented_properties:
                raise PropertyNotImplementedError(
                    f"{name!r} is not a property of RLSCalculator. It has {', '.join(self.implemented_properties)}."
                )
        self.get_property("structure", atoms)
        return self.export_properties()

    def export_properties(self) -> Properties:
        """Give a copy of the latest results.

        Returns
        -------
        ase.outputs.Properties
            A read-only mapping, which is empty before the first calculation.
        """
        return _StructureProperties(copy.deepcopy(self.results))

    def _configuration(self, atoms: Atoms) -> tuple[Frame, np.ndarray | None]:
        options = self.parameters
        return configuration(atoms, options["select"], options["pbc"], options["dimensions"], self._method)

    def observer(self, atoms: Atoms) -> "Observer":
        """Make a function for ``dyn.attach(..., interval=n)`` that records the fractions each time it is called.

        Parameters
        ----------
        atoms : ase.Atoms
            The atoms that the dynamics moves.

        Returns
        -------
        Observer
            The function, which also holds what it has recorded.
        """
        return Observer(self, atoms)


class Observer:
    """The time series of an ASE run, as `RLSCalculator.observer` returns it.

    As in a trajectory, ``cutoff="auto"`` is found on the first call.

    Attributes
    ----------
    labels : ndarray or None
        Each atom's `Structure` at the latest call.
    sites : ndarray or None
        With templates, the `Classification.sites` of the latest call.
    misfit : ndarray or None
        With templates, the `Classification.misfit` of the latest call.

    Examples
    --------
    >>> from ase.build import bulk
    >>> from ase.calculators.emt import EMT
    >>> from ase.md import VelocityVerlet
    >>> copper = bulk("Cu") * 3
    >>> copper.calc = EMT()
    >>> observer = RLSCalculator().observer(copper)
    >>> dynamics = VelocityVerlet(copper, timestep=0.5)
    >>> dynamics.attach(observer, interval=2)
    >>> _ = dynamics.run(4)
    >>> observer.fractions["fcc"].tolist()
    [1.0, 1.0, 1.0]
    """

    def __init__(self, calculator: RLSCalculator, atoms: Atoms) -> None:
        self._calculator = calculator
        self._atoms = atoms
        self._method = calculator._method
        self._summaries: list[dict[str, Any]] = []
        self.labels: np.ndarray | None = None
        self.sites: np.ndarray | None = None
        self.misfit: np.ndarray | None = None

    def __call__(self) -> None:
        frame, selected = self._calculator._configuration(self._atoms)
        if self._method.needs_first_frame():
            self._method = self._method.settled(frame, self._calculator._n_threads)
        with Advising(self._atoms):
            record = self._method.record(frame, selected, self._calculator._n_threads)
        self._summaries.append(record.summary)
        self.labels = record.per_atom["labels"]
        self.sites = record.per_atom.get("sites")
        self.misfit = record.per_atom.get("misfit")

    @property
    def fractions(self) -> dict[str, np.ndarray]:
        """For each structure, an array with its fraction at each call."""
        names = self._method.legend.names
        return {name: np.array([summary["fractions"][name] for summary in self._summaries]) for name in names}

    def _repr_html_(self) -> str:
        columns = {"call": range(len(self._summaries))}
        caption = f"Observer: {counted(len(self._summaries), 'call')}"
        return html_table(caption, columns | fraction_columns(self.fractions, columns))

    def to_dataframe(self) -> "DataFrame":
        """Give the time series as a table.

        Returns
        -------
        pandas.DataFrame
            One row per call, with the columns of `RLS.to_dataframe`.
        """
        from pandas import DataFrame

        return DataFrame([flattened(summary) for summary in self._summaries]).rename_axis("call")
