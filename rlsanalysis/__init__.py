"""Tell which crystal structure each atom of a simulation sits in.

The names in ``__init__.pyi`` are the public interface. Each is imported when it is first used, so that importing the
package loads neither MDAnalysis nor Matplotlib. This file itself imports nothing, since the command cannot handle
Ctrl-C until it has run.
"""


def __getattr__(name: str) -> object:
    """Import a public name. The first call reads the list of them."""
    import lazy_loader

    from rlsanalysis.analysis import base

    if "_import_name" not in globals():
        import_name, _, names = lazy_loader.attach_stub(__name__, __file__)
        names.remove("plot")  # so that "import *" does not wait for Matplotlib
        globals().update(_import_name=import_name, __all__=names)
    found = globals()["__all__"] if name == "__all__" else globals()["_import_name"](name)
    if isinstance(found, type) and issubclass(found, base.TrajectoryAnalysis):
        base.attach_frame_loop()
    globals()[name] = found
    return found


def __dir__() -> object:
    return [*__getattr__("__all__"), "plot"]
