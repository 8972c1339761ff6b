import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import hypothesis
import pytest

from rlsanalysis.cli.main import main
from rlsanalysis.runtime import catalogue, compilation
from rlsanalysis.runtime.compiler_processes import CompilerProcesses
from rlsanalysis.runtime.threads import available_cores

MOST_COMPILER_PROCESSES = 3

# The same examples in every run. `pytest --hypothesis-profile thorough` searches further, and at random.
hypothesis.settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
hypothesis.settings.register_profile("thorough", max_examples=1000, deadline=None, database=None)
hypothesis.settings.load_profile("quick")
# What a test finds on stderr must not depend on what is in the cache.
os.environ["RLSANALYSIS_COMPILE_NOTICE"] = "0"


@pytest.fixture(scope="session", autouse=True)
def compiling_on_the_spare_cores(request):
    """While the whole suite runs in one process, others compile the kernels that it has not got to.

    The cores are then busy, as they are with pytest-xdist, so a method's first use starts no processes of its own.
    """
    compilation._MOST_PROCESSES_ON_FIRST_USE = 0
    processes = CompilerProcesses()
    if request.config.args_source != pytest.Config.ArgsSource.ARGS and "PYTEST_XDIST_WORKER" not in os.environ:
        missing = catalogue.missing(catalogue.read().entries)
        processes.start(missing, min(available_cores() - 1, len(missing), MOST_COMPILER_PROCESSES))
    yield
    processes.close()


@pytest.fixture(scope="session")
def spawned_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture
def dask_processes(spawned_processes):
    """Lets the backend "dask" reuse two processes. It would start new ones for each run, which takes seconds."""
    import dask

    with dask.config.set(pool=spawned_processes):
        yield


@pytest.fixture
def command(capsys):
    """Runs the command line, and returns its exit code, its output and its messages."""

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return code, captured.out, captured.err

    return run


@pytest.fixture
def frames_of(command):
    """The JSON objects of a `classify` that must succeed."""

    def run(*arguments):
        code, output, messages = command("classify", *arguments, "--json")
        assert code == 0, messages
        return [json.loads(line) for line in output.splitlines()]

    return run
