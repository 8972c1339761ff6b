"""Each use of Numba's private interface still works, and its fallback does too. The cache is in test_cache.py."""

import gc
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.extending import intrinsic

import rlsanalysis
from rlsanalysis.runtime import appending, jit, lanes, numba_internals
from rlsanalysis.runtime.appending import append_indices, append_values
from rlsanalysis.runtime.lanes import load, total

OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True, "forceinline": True}


def advice(what, function):
    return f"Numba {numba.__version__} has changed {what}. Adapt {function} in runtime/numba_internals.py."


def sum_of_lanes(values, first):
    return total(load(values, first))


def test_no_other_module_imports_the_private_interface():
    package = Path(rlsanalysis.__file__).parent
    users = [
        path.name for path in package.rglob("*.py") if re.search(r"numba\.core|numba import core", path.read_text())
    ]
    assert users == ["numba_internals.py"]


def test_the_undocumented_options_are_known():
    known = numba_internals.known_options({**OPTIONS, "no_such_option": True})
    assert known == OPTIONS, advice("its undocumented options", "known_options")


def test_reference_counting_is_off():
    def allocate():
        return np.empty(3).size

    assert numba.njit(allocate)() == 3
    try:
        jit.routine(allocate).compile(())
    except Exception:  # without reference counts, nothing can be allocated
        return
    pytest.fail(advice("the option _nrt, and counts references again", "known_options"))


def test_kernels_work_without_the_options_and_the_events():
    script = """
import sys, numba, numpy as np
with_them = dict(sys.modules)
sys.modules["numba.core.registry"] = sys.modules["numba.core.event"] = sys.modules["numba.core.codegen"] = None
from rlsanalysis.runtime import jit
from rlsanalysis.runtime.lanes import load, total
sys.modules.update(with_them)
assert jit._STEP_OPTIONS == jit._DOCUMENTED_OPTIONS
doubled = jit.step(lambda lanes: lanes * 2)
print(jit.routine(lambda values: total(doubled(load(values, 0))))(np.arange(16, dtype=np.int32)))
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert finished.stdout == "240\n", finished.stderr


def test_steps_get_no_machine_code_and_wrappers_are_not_optimised():
    problem = advice("its code libraries", "lean_compiler")
    doubled = jit.step(lambda value: 2 * value)
    caller = numba.njit(**jit._KERNEL_OPTIONS)(lambda value: doubled(value) + 1)
    assert caller(20) == 41
    (step,) = doubled.overloads.values()
    assert step.library.get_pointer_to_function(step.fndesc.llvm_func_name) == 0, problem
    assert "optnone" in caller.inspect_llvm(caller.signatures[0]), problem
    assert gc.isenabled()


def test_passes_are_announced():
    passes = []
    stop_listening = numba_internals.before_each_pass(lambda: passes.append("pass"))
    numba.njit(lambda: 1)()
    stop_listening()
    assert len(passes) > 1, advice("the event numba:run_pass", "before_each_pass")


def test_the_processors_features_are_known():
    from llvmlite.binding import get_host_cpu_features

    features = []

    @intrinsic
    def note_features(typing):
        return numba.none(), lambda context, *_: features.extend(numba_internals.processor_features(context))

    numba.njit(lambda: note_features())()
    assert features, advice("its description of the processor", "processor_features")
    if numba.config.CPU_FEATURES is None and get_host_cpu_features().get("avx512f"):
        assert "+avx512f" in features, advice("its description of the processor", "processor_features")
    assert numba_internals.processor_features(object()) == []


@pytest.mark.parametrize("features_are_known", [True, False])
def test_indices_are_appended_on_any_processor(features_are_known, monkeypatch):
    if not features_are_known:
        monkeypatch.setattr(appending, "processor_features", lambda context: [])
    append_twice = numba.njit(lambda found, mask: append_indices(found, append_indices(found, 0, 100, mask), 200, mask))
    found = np.zeros(3 * lanes.WIDTH, np.int32)
    for mask in range(0, 2**lanes.WIDTH, 85):
        expected = [first + lane for first in (100, 200) for lane in range(lanes.WIDTH) if mask & (1 << lane)]
        assert found[: append_twice(found, mask)].tolist() == expected


@pytest.mark.parametrize("features_are_known", [True, False])
def test_values_are_appended_on_any_processor(features_are_known, monkeypatch):
    if not features_are_known:
        monkeypatch.setattr(appending, "processor_features", lambda context: [])
    append = numba.njit(lambda found, values, mask: append_values(found, 3, load(values, 0), mask))
    values = np.random.default_rng(0).normal(size=lanes.WIDTH).astype(np.float32)
    found = np.zeros(2 * lanes.WIDTH, np.float32)
    for mask in range(0, 2**lanes.WIDTH, 85):
        expected = [values[lane] for lane in range(lanes.WIDTH) if mask & (1 << lane)]
        assert found[: append(found, values, mask)].tolist() == [0, 0, 0, *expected]


def test_vectors_can_be_loaded_from_arrays():
    try:
        result = numba.njit(sum_of_lanes)(np.arange(20, dtype=np.int32), 4)
    except Exception as error:
        pytest.fail(f"{advice('the layout of arrays', 'array_data_and_size')} ({error!r})")
    assert result == sum(range(4, 20)), advice("the layout of arrays", "array_data_and_size")


@pytest.mark.parametrize("first", [-1, 5])
def test_vector_loads_are_checked_with_the_bounds(first):
    values = np.arange(40, dtype=np.int32)[10:30]
    try:
        numba.njit(sum_of_lanes, boundscheck=True)(values, first)
    except IndexError:
        return
    pytest.fail(advice("its bounds check", "check_range"))


def test_vector_loads_work_without_the_bounds_check(monkeypatch):
    from numba.core import cgutils

    monkeypatch.delattr(cgutils, "do_boundscheck")
    assert numba.njit(sum_of_lanes, boundscheck=True)(np.ones(16, np.int32), 0) == 16
