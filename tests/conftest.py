import json

import hypothesis
import pytest

from rlsanalysis.cli.main import main

# The same examples in every run. `pytest --hypothesis-profile thorough` searches further, and at random.
hypothesis.settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
hypothesis.settings.register_profile("thorough", max_examples=1000, deadline=None, database=None)
hypothesis.settings.load_profile("quick")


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
