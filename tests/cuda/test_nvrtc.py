"""What the real compiler and the real CuPy can check without a GPU."""

import ctypes
import inspect
import operator
import re

import pytest

from tests.cuda.shim.build import preprocess, signatures
from tests.cuda.shim.machine import Machine
from tests.support.tools import unavailable
from tonewave import BackendError, _gamut
from tonewave.backends import _arguments, _gamut_arguments
from tonewave.backends._cuda import counts, launches, wavefront
from tonewave.backends._cuda.compiler import SOURCES, compile_source, target_for

FILES = sorted(path.name for path in (SOURCES / "cuda").glob("*.cu"))
EVERYTHING = "".join(f'#include "cuda/{name}"\n' for name in FILES)
STRUCTS = {
    name: value
    for module in (_arguments, launches, wavefront)
    for name, value in vars(module).items()
    if inspect.isclass(value) and hasattr(value, "_fields_")
}
C_TYPES = {
    ctypes.c_int: "int",
    ctypes.c_uint: "unsigned",
    ctypes.c_float: "float",
    ctypes.c_longlong: "long long",
}
TRAITS = """
template <class A, class B> constexpr bool same = false;
template <class A> constexpr bool same<A, A> = true;
template <class A> constexpr bool pointer = false;
template <class A> constexpr bool pointer<A*> = true;
"""


@pytest.fixture(scope="module")
def real_cupy():
    try:
        import cupy
    except ImportError:
        unavailable("CuPy is not installed")
    return cupy


@pytest.fixture(scope="module")
def nvrtc(real_cupy):
    return real_cupy.cuda.nvrtc


@pytest.mark.parametrize("target", ["sm_75", "sm_86", "sm_90"])
@pytest.mark.parametrize("name", FILES)
def test_no_spills_and_no_doubles_outside_the_solver(nvrtc, name, target):
    source = f'#include "cuda/{name}"'
    reporting = ("--ptxas-options=-v", "--ptxas-options=--warn-on-double-precision-use")
    # With a driver, NVRTC answers from a cache of its own, and then ptxas reports nothing.
    image, log = compile_source(nvrtc, source, target, *reporting, "--no-cache")
    kernels = signatures(preprocess(source, [f"-I{SOURCES}"]))
    assert image.startswith(b"\x7fELF")
    assert set(re.findall(r"entry function '(\w+)'", log)) == set(kernels)
    assert log.count(" 0 bytes stack frame, 0 bytes spill stores") == len(kernels), log
    assert ("double precision" in log) == (name == "solver.cu")


def c_type(kind):
    if issubclass(kind, ctypes.Array):
        return f"{c_type(kind._type_)}[{kind._length_}]"
    return C_TYPES.get(kind) or kind.__name__


def layout_checks(name, struct):
    """Equal types in equal order make equal offsets: both sides follow the platform's C rules."""
    kinds = [kind for _, kind in struct._fields_]
    members = ", ".join(f"m{index}" for index in range(len(kinds)))
    yield f"inline void check({name} value) {{ auto& [{members}] = value;"
    yield f"static_assert(sizeof(value) == {ctypes.sizeof(struct)});"
    for index, (field, kind) in enumerate(struct._fields_):
        member = f"decltype(m{index})"
        test = (
            f"pointer<{member}>" if kind is ctypes.c_void_p else f"same<{member}, {c_type(kind)}>"
        )
        yield f'static_assert({test}, "{name}.{field}");'
    yield "}"


def check(nvrtc, lines):
    compile_source(
        nvrtc, "\n".join([EVERYTHING, TRAITS, "using namespace tw;", *lines]), "compute_75"
    )


def test_python_and_the_kernels_agree_on_structs_and_constants(nvrtc):
    constants = {
        "WARP": launches.WARP,
        "MEASURE_THREADS": launches.MEASURE_THREADS,
        "PACK_THREADS": launches.PACK_THREADS,
        "WIDEST_CELL": _arguments.WIDEST_CELL,
        "EXCESS_STEPS": _gamut.EXCESS_STEPS,
        "PROBE_SIDE": _gamut_arguments.PROBE_SIDE,
        "sizeof(PackedCounts)": counts.HEADER_BYTES,
        "SOLVER_THREADS": wavefront.THREADS,
        "TILE_ENDS": wavefront.TILE_ENDS,
        "TILE_ROWS": wavefront.TILE_ROWS,
        "sizeof(Moments)": wavefront.MOMENTS_BYTES,
        "sizeof(PointSet)": wavefront.POINT_SET_BYTES,
    }
    lines = [f"static_assert({name} == {value});" for name, value in constants.items()]
    lines += [line for name, struct in STRUCTS.items() for line in layout_checks(name, struct)]
    check(nvrtc, lines)
    # At each launch, the shim compares these parameters with the classes that it is given.
    kernels = signatures(preprocess(EVERYTHING, [f"-I{SOURCES}"]))
    assert {struct for structs, _ in kernels.values() for struct in structs} <= set(STRUCTS)


def test_a_field_of_the_wrong_type_is_caught(nvrtc):
    class Wrong(ctypes.Structure):
        _fields_ = (("columns", ctypes.c_int), ("rows", ctypes.c_float))

    with pytest.raises(BackendError, match=r"Extent\.rows"):
        check(nvrtc, layout_checks("Extent", Wrong))


def test_a_gpu_newer_than_nvrtc_gets_ptx(nvrtc):
    assert target_for(nvrtc, 89) == "sm_89"
    assert (
        b".entry render"
        in compile_source(nvrtc, launches.RENDER_SOURCE, target_for(nvrtc, 990)).image
    )


def parameters_of(function):
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:  # compiled by Cython, which puts the signature in the docstring
        listed = re.match(r"[\w.]+\((.*?)\)", function.__doc__)[1]
        return [each.split("=")[0].split()[-1] for each in listed.split(",") if each]


def test_the_shim_takes_the_arguments_that_cupy_does(real_cupy, toolchain):
    machine = Machine(toolchain)
    cuda, stream = machine.cuda, machine.cuda.Stream()
    stream.begin_capture()
    objects = {"Graph": stream.end_capture(), "Stream": stream, "Event": cuda.Event()}
    objects |= {"Module": cuda.Module(), "runtime": cuda.runtime, "nvrtc": cuda.nvrtc}
    calls = {
        "": "Event Memory Module PinnedMemory Stream get_current_stream",
        "Event": "synchronize",
        "Graph": "launch",
        "Module": "load get_function",
        "Stream": "record wait_event begin_capture end_capture",
        "runtime": "driverGetVersion getDevice setDevice getDeviceCount getDeviceProperties "
        "memcpyAsync memsetAsync",
        "nvrtc": "getSupportedArchs createProgram compileProgram getCUBIN destroyProgram",
    }
    for owner, names in calls.items():
        for name in names.split():
            ours = parameters_of(getattr(objects.get(owner, cuda), name))
            real = operator.attrgetter(f"{owner}.{name}".strip("."))(real_cupy.cuda)
            theirs = [each for each in parameters_of(real) if each != "self"]
            assert ours == theirs[: len(ours)], name
    for name in ("hostAllocPortable", "memcpyDefault"):
        assert getattr(cuda.runtime, name) == getattr(real_cupy.cuda.runtime, name)
