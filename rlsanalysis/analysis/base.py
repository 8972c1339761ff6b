"""The base class of the trajectory analyses, which can be imported without MDAnalysis.

A method's class shares a module with its function and its command. Those do not need MDAnalysis, which takes about a
second to import. So `TrajectoryAnalysis` starts with a stand-in for a base, and gets its real one, `loop.FrameLoop`,
when an analysis class is first taken from the package, created or unpickled. Type checkers see only
the real one.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rlsanalysis.analysis.loop import FrameLoop as _Base
else:

    class _Base:
        """The stand-in, which gives way as soon as an analysis comes into being."""

        def __init__(self, *arguments: Any, **options: Any) -> None:
            attach_frame_loop()
            super(TrajectoryAnalysis, self).__init__(*arguments, **options)

        def __setstate__(self, state: dict[str, Any]) -> None:
            """A worker process unpickles an analysis without asking the package for its class."""
            attach_frame_loop()
            vars(self).update(state)


class TrajectoryAnalysis(_Base):
    """An MDAnalysis analysis that applies a method to each frame. All of its behaviour is in `loop.FrameLoop`."""


def attach_frame_loop() -> None:
    """Import MDAnalysis, and make every analysis class a subclass of its AnalysisBase."""
    from rlsanalysis.analysis.loop import FrameLoop

    TrajectoryAnalysis.__bases__ = (FrameLoop,)
