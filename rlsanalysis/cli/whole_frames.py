"""The first steps of the commands that write a page or a verdict, rather than a stream of results."""

from typing import Any

from rlsanalysis.cli.job import Job
from rlsanalysis.io.opening.inputs import open_source
from rlsanalysis.method import Method
from rlsanalysis.runtime.threads import thread_count


def job_on_whole_frames(method: Method, given: dict[str, Any], *, with_positions: bool = False) -> Job:
    """Open the input that `arguments.input_flags` describe, for a method. No frame is analysed yet."""
    source = open_source(
        given["files"], given["format"], given["pbc"], given["cell"], given["frames"], given["dimensions"]
    )
    return Job(source, method, given["select"], given["only"], thread_count(given["n_threads"]), with_positions)
