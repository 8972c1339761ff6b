"""The simulations that ship with the package."""

from pathlib import Path

from rlsanalysis.errors import InputError

_FOLDER = Path(__file__).parents[2] / "data"
_SUFFIX = ".dump.gz"


def sample(name: str) -> Path:
    """The path of a small LAMMPS dump to try things on.

    Parameters
    ----------
    name : str
        One of these:

        ================== ===============================================================================
        ``emb_melt_fcc``   The model metal `EMB` at T = 0.005, 0.0152, 0.03, 0.04, 0.047, 0.0554 and 0.065
        ``emb_shear``      Three frames of it under steady shear, in a tilted box
        ``al_crystal_1.0`` Aluminium at its melting point, in Å
        ``al_liquid_1.0``  Its liquid at the same temperature
        ``al_faults_0.9``  Hot aluminium with a stacking fault and two twin planes
        ``fe_loop_0.9``    Hot iron with a dislocation loop, in a tilted box
        ================== ===============================================================================

        The files are installed with the package, so nothing is downloaded.

    Returns
    -------
    pathlib.Path
        The compressed dump, for `load`, `iter_frames` or the command line.

    Raises
    ------
    InputError
        If there is no sample of that name.

    Examples
    --------
    >>> from rlsanalysis import load, sample
    >>> path = sample("emb_shear")
    >>> path.name
    'emb_shear.dump.gz'
    >>> len(load(path).trajectory)
    3
    """
    paths = {path.name.removesuffix(_SUFFIX): path for path in _FOLDER.glob(f"*{_SUFFIX}")}
    if name not in paths:
        raise InputError(f"There is no sample {name!r}. The samples are {', '.join(sorted(paths))}.")
    return paths[name]
