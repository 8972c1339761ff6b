"""The kernel cache when it is damaged or full, and signals at awkward moments."""

import contextlib
import ctypes
import errno
import pathlib
import signal
import threading
import time

import click
import numba
import pytest

from rlsanalysis.cli.commands import commands
from rlsanalysis.runtime import cache, numba_internals


def triple(value):
    return 3 * value


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def comes_from_cache():
    """Compile or load a function as a new process would, and check its result."""
    compiled = numba.njit(triple)
    cache.enable_cache(compiled, lambda dispatcher, types: contextlib.nullcontext())
    assert compiled(14) == 42
    return bool(compiled.stats.cache_hits)


def test_numba_still_has_the_private_interface_that_the_checksums_need(folder, capsys):
    advice = f"Numba {numba.__version__} has changed its cache. Adapt replace_cache in runtime/numba_internals.py."
    assert [comes_from_cache(), comes_from_cache()] == [False, True], advice
    assert not list(folder.rglob("*.nbi")), advice  # the index of Numba's own cache
    assert "could not be cached" not in capsys.readouterr().err, advice


@pytest.mark.parametrize("changed", ["replace_cache", "preferred_cache_folder", "processor"])
def test_numbas_own_cache_is_the_fallback(changed, folder, monkeypatch):
    monkeypatch.delattr(numba_internals, changed)
    assert [comes_from_cache(), comes_from_cache()] == [False, True]


def test_a_cache_that_cannot_be_written_is_still_read(folder, monkeypatch):
    assert not comes_from_cache()
    monkeypatch.setattr(numba_internals, "writable_cache_folder", lambda function: None)
    assert comes_from_cache()


def test_each_processor_has_files_of_its_own(folder, monkeypatch):
    assert not comes_from_cache()
    with monkeypatch.context() as patch:
        patch.setattr(numba_internals, "processor", lambda dispatcher: ("another", "processor", ""))
        assert [comes_from_cache(), comes_from_cache()] == [False, True]
    assert comes_from_cache()


def with_a_flipped_bit(content):
    damaged = bytearray(content)
    damaged[len(damaged) // 4] ^= 1
    return damaged


@pytest.mark.parametrize(
    "damage", [lambda content: b"", lambda content: content[:-50], lambda content: content[::-1], with_a_flipped_bit]
)
def test_a_damaged_cache_costs_one_compilation(damage, folder):
    assert not comes_from_cache()
    (path,) = folder.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert [comes_from_cache(), comes_from_cache()] == [False, True]


def test_a_full_disk_costs_a_compilation_and_leaves_no_litter(folder, monkeypatch, capsys):
    def fail(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(pathlib.Path, "write_bytes", fail)
        assert not comes_from_cache()
    assert "could not be cached (No space left on device)" in capsys.readouterr().err
    assert not [path for path in folder.rglob("*") if path.is_file()]
    assert [comes_from_cache(), comes_from_cache()] == [False, True]


def in_a_callback(number):
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(number))()


def wrapped_in_another_error(number):
    try:
        signal.raise_signal(number)
    except BaseException:
        raise ImportError("a library's own complaint") from None


def swallowed(number):
    try:
        signal.raise_signal(number)
    except BaseException:
        return


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("strike", [in_a_callback, wrapped_in_another_error, swallowed])
def test_a_signal_stops_the_command_even_if_its_exception_is_lost(strike, number, command, monkeypatch):
    steps = []

    def work():
        try:
            strike(number)
            for _ in range(3000):
                time.sleep(0.01)
            steps.append("finished")
        finally:
            time.sleep(0.05)
            steps.append("cleaned up")

    monkeypatch.setattr(commands, "commands", {"work": click.Command("work", callback=work)})
    handler = signal.getsignal(number)
    assert command("work") == (128 + number, "", "error: interrupted.\n")
    assert steps == ["cleaned up"]
    assert signal.getsignal(number) is handler


def test_a_signal_stops_compilation_in_other_threads_until_the_command_ends(command, monkeypatch):
    outcomes = []

    def compile_and_call():
        try:
            outcomes.append(numba.njit(triple)(14))
        except BaseException as error:
            outcomes.append(type(error).__name__)

    def work():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            thread = threading.Thread(target=compile_and_call)
            thread.start()
            thread.join()

    monkeypatch.setattr(commands, "commands", {"work": click.Command("work", callback=work)})
    assert command("work")[0] == 130
    compile_and_call()
    assert outcomes == ["Stopped", 42]
