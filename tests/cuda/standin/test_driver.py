"""Contexts, the ledger, faults, and calls that the stand-in does not know."""

import ctypes
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.cuda.standin import Settings, StandIn
from tests.cuda.standin.cache import HERE
from tests.cuda.standin.programs import abort_message, attempt, run


def call_driver(name):
    ctypes.CDLL("libcuda.so.1")[name]()


def call_runtime(name):
    import cupy

    getattr(cupy.cuda.runtime, name)(64)


def call_nvenc(slot):
    functions = (ctypes.c_void_p * 400)()
    ctypes.CDLL("libnvidia-encode.so.1").NvEncodeAPICreateInstance(functions)
    ctypes.CFUNCTYPE(None)(functions[slot])()


@pytest.mark.parametrize(
    ("caller", "which", "name"),
    [
        (call_driver, "cuTexObjectCreate", "cuTexObjectCreate"),
        (call_driver, "cuvidCreateVideoParser", "cuvidCreateVideoParser"),
        (call_runtime, "mallocManaged", "cudaMallocManaged"),
        (call_nvenc, 1, "nvEncOpenEncodeSession"),
    ],
)
def test_an_unknown_call_aborts(tmp_path, caller, which, name):
    assert abort_message(StandIn(tmp_path), caller, which) == f"unknown call {name}"


def contexts_seen():
    import cupy

    driver, current = ctypes.CDLL("libcuda.so.1"), cupy.cuda.driver.ctxGetCurrent
    cupy.cuda.runtime.getDevice()
    seen = {"at first": current()}
    cupy.cuda.runtime.setDevice(1)
    seen["primary"] = current()
    with ThreadPoolExecutor(1) as thread:
        seen["other thread"] = thread.submit(current).result()
    driver.cuCtxCreate_v2(ctypes.byref(ctypes.c_void_p()), 0, 0)
    seen["created"] = current()
    driver.cuCtxPopCurrent_v2(None)
    return seen | {"popped": current()}


def test_each_thread_has_a_stack_of_contexts(tmp_path):
    standin = StandIn(tmp_path, gpus=3)
    seen = run(standin, contexts_seen, CUDA_VISIBLE_DEVICES="2,0")
    assert seen["at first"] == seen["other thread"] == 0
    assert seen["popped"] == seen["primary"] not in (0, seen["created"])
    [process] = standin.processes()
    assert (process.primary_contexts, process.created_contexts) == ((0,), (2,))


def count_gpus():
    driver, count = ctypes.CDLL("libcuda.so.1"), ctypes.c_int()
    status = driver.cuInit(0)
    driver.cuDeviceGetCount(ctypes.byref(count))
    return status, count.value


@pytest.mark.parametrize(("visible", "answer"), [("", (100, 0)), ("1", (0, 1)), ("0,7,1", (0, 1))])
def test_visible_devices(tmp_path, visible, answer):
    assert run(StandIn(tmp_path, gpus=2), count_gpus, CUDA_VISIBLE_DEVICES=visible) == answer


def has_imported_cupy():
    return "cupy" in sys.modules


def test_a_process_that_wants_no_gpu_is_left_alone(tmp_path):
    standin = StandIn(tmp_path)
    assert not run(standin, has_imported_cupy)
    [process] = standin.processes()
    assert not process.touched and process.command[1] == "-c"


def move_bytes_and_die():
    import cupy

    runtime = cupy.cuda.runtime
    device, pinned, pageable = runtime.malloc(4000), runtime.hostAlloc(500, 0), np.zeros(30, "u1")
    runtime.free(runtime.malloc(64))
    runtime.memcpy(device, pinned, 500, runtime.memcpyDefault)
    runtime.memcpy(device, pageable.ctypes.data, 30, runtime.memcpyDefault)
    runtime.memcpy(device + 2000, device, 1000, runtime.memcpyDefault)
    runtime.memcpy(pinned, device, 7, runtime.memcpyDefault)
    nvrtc = cupy.cuda.nvrtc
    source = 'extern "C" __global__ void copy(int* p) { p[1] = p[2] = p[0]; }'
    program, module = nvrtc.createProgram(source, "copy.cu", [], []), cupy.cuda.Module()
    nvrtc.compileProgram(program, [])
    module.load(nvrtc.getPTX(program))
    module.get_function("copy")((1,), (1,), (np.uint64(pinned),))
    os.kill(os.getpid(), signal.SIGKILL)


def test_the_ledger_outlives_a_killed_process(tmp_path):
    standin = StandIn(tmp_path)
    assert attempt(standin, move_bytes_and_die).returncode == -signal.SIGKILL
    [process] = standin.processes()
    assert process.touched
    assert (process.host_to_device, process.pageable_to_device) == (500 + 30 + 4, 30)
    assert (process.device_to_host, process.device_to_device) == (7 + 8, 1000)
    assert (process.device_bytes, process.device_allocations) == (4000, 2)
    assert (process.pinned_bytes, process.pinned_allocations) == (500, 1)
    assert (process.compilations, process.modules, process.launches) == (1, 1, 1)


def statuses_of_three_launches():
    import cupy

    statuses = []
    for _ in range(3):
        try:
            cupy.arange(4).get()
            statuses.append(0)
        except (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError) as error:
            statuses.append(error.status)
    context = ctypes.byref(ctypes.c_void_p())
    return [*statuses, ctypes.CDLL("libcuda.so.1").cuCtxCreate_v2(context, 0, 0)]


def test_a_kernel_fault_lasts(tmp_path):
    standin = StandIn(tmp_path, fault_at_launch=2)
    assert run(standin, statuses_of_three_launches) == [0, 700, 700, 700]


def contexts_around_a_change(folder):
    driver, context = ctypes.CDLL("libcuda.so.1"), ctypes.byref(ctypes.c_void_p())
    driver.cuInit(0)
    statuses = [driver.cuCtxCreate_v2(context, 0, 0) for _ in range(2)]
    Settings().write(folder / "settings")
    return [*statuses, driver.cuCtxCreate_v2(context, 0, 0)]


def test_contexts_run_out_of_memory_until_the_setting_changes(tmp_path):
    standin = StandIn(tmp_path, context_fails_from=2)
    assert run(standin, contexts_around_a_change, tmp_path) == [0, 2, 0]


def test_the_command_fails_if_any_process_was_aborted(tmp_path):
    StandIn(tmp_path)  # for its check of the prerequisites
    script = "python -c \"import ctypes; ctypes.CDLL('libcuda.so.1').cuArrayDestroy()\" 2>&-; true"
    command = [sys.executable, "-m", "tests.cuda.standin", "sh", "-c", f"ulimit -c 0; {script}"]
    done = subprocess.run(command, cwd=HERE.parents[2], capture_output=True, text=True)
    assert done.returncode == 1 and "unknown call cuArrayDestroy" in done.stderr
