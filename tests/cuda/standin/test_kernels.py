"""Kernels give what NumPy does, and their mistakes abort."""

import numpy as np
import pytest

from tests.cuda.standin import StandIn
from tests.cuda.standin.programs import abort_message, run
from tests.cuda.standin.ptx.modules import to_cpp
from tests.cuda.standin.ptx.parsing import UnknownPtxError

PTX = """
.version 8.0
.target sm_75
.address_size 64
.visible .entry kernel()
{
    .reg .b32 %r<3>;
    STATEMENT;
}
"""


def compiled(parameters, body):
    import cupy

    source = f'extern "C" __global__ void kernel({parameters}) {{ {body} }}'
    return cupy.RawKernel(source, "kernel")


def launch(parameters, body, threads, *arrays):
    import cupy

    arrays = [cupy.asarray(each) for each in arrays]
    compiled(parameters, body)((1,), (threads,), tuple(arrays))
    return [each.get() for each in arrays]


@pytest.mark.parametrize(
    "statement",
    [
        "sad.u32 %r0, %r1, %r2, %r2",
        "add.sat.s32 %r0, %r1, %r2",
        "atom.global.nand.b32 %r0, [%r1], %r2",
        "add.s32 %r0, %r1",
        "mov.u32 %r0, %clock",
        ".branchtargets a, b",
    ],
)
def test_unknown_ptx_is_named(statement):
    with pytest.raises(UnknownPtxError) as error:
        to_cpp(PTX.replace("STATEMENT", statement))
    assert statement in str(error.value)


def test_an_unknown_instruction_aborts(tmp_path):
    arguments = "int* p", "*p = __sad(p[0], p[1], p[2]);", 1, np.zeros(3, "i4")
    assert "unknown PTX instruction: sad.s32" in abort_message(
        StandIn(tmp_path), launch, *arguments
    )


def misuse(mistake):
    import cupy

    runtime = cupy.cuda.runtime
    runtime.setDevice(int(mistake == "another GPU's memory"))
    address = runtime.malloc(400)
    runtime.setDevice(0)
    if mistake == "use after free":
        runtime.free(address)
    address += {"out-of-bounds access": 4, "misaligned access": 2}.get(mistake, 0)
    body = """
        __shared__ volatile int slots[100];
        slots[threadIdx.x + shift] = 1;
        p[threadIdx.x] = slots[0];
    """
    arguments = np.uint64(address), np.int32("shared" in mistake)
    compiled("int* p, int shift", body)((1,), (100,), arguments)


@pytest.mark.parametrize(
    "mistake",
    [
        "out-of-bounds access",
        "out-of-bounds shared access",
        "misaligned access",
        "use after free",
        "another GPU's memory",
    ],
)
def test_a_bad_access_aborts(tmp_path, mistake):
    assert abort_message(StandIn(tmp_path, gpus=2), misuse, mistake).startswith(mistake)


def test_lanes_that_never_meet_abort(tmp_path):
    body = "if (threadIdx.x) *p = __shfl_up_sync(~0u, *p, 1); __syncthreads();"
    message = abort_message(StandIn(tmp_path), launch, "int* p", body, 32, np.zeros(1, "i4"))
    assert "lanes that never arrive" in message


def new_memory():
    import cupy

    return cupy.empty(100, "u1").get()


def test_new_memory_holds_rubbish(tmp_path):
    assert run(StandIn(tmp_path), new_memory).all()


def test_threads_work_together(tmp_path):
    body = """
        __shared__ int least;
        const int i = threadIdx.x, v = values[i];
        if (i == 0) least = 1 << 30;
        __syncthreads();
        atomicMin(&least, v);
        atomicMax(&totals[0], v);
        atomicAdd(&totals[1], v);
        __syncthreads();
        totals[2] = least;
        rows[i] = __shfl_up_sync(~0u, v, 3);
        rows[64 + i] = __shfl_down_sync(~0u, v, 1, 8);
        rows[128 + i] = __shfl_sync(~0u, v, 5);
        rows[192 + i] = __popc(__ballot_sync(~0u, v > 0));
        if (i % 32 < 16) rows[256 + i] = __shfl_xor_sync(0xffff, v, 1);
    """
    values, i = np.random.default_rng(0).integers(-999, 999, 64, "i4"), np.arange(64)
    arrays = values, np.zeros(3, "i4"), np.zeros((5, 64), "i4")
    parameters = "const int* values, int* totals, int* rows"
    _, totals, rows = run(StandIn(tmp_path), launch, parameters, body, 64, *arrays)
    assert list(totals) == [values.max(), values.sum(), values.min()]
    expected = [
        values[np.where(i % 32 >= 3, i - 3, i)],
        values[np.where(i % 8 < 7, i + 1, i)],
        values[i // 32 * 32 + 5],
        (values > 0).reshape(2, 32).sum(axis=1).repeat(32),
        np.where(i % 32 < 16, values[i ^ 1], 0),
    ]
    np.testing.assert_array_equal(rows, expected)


def test_arithmetic_and_conversions(tmp_path):
    random = np.random.default_rng(1)
    floats = np.float32([0.5, 1.5, -2.5, 3e9, -3e9, *random.normal(0, 200, 59)])
    integers = random.integers(-(2**31), 2**31, 64, "i4")
    x, n, table = floats.astype(float), integers.astype(int), np.array([3, 1, 4, 15])
    nearest = np.float32(x * np.float32(0.1))
    cases = {
        "__float2int_rn(x)": np.rint(x).clip(-(2**31), 2**31 - 1),
        "__float2uint_rd(x)": np.floor(x).clip(0, 2**32 - 1),
        "ceilf(x)": np.ceil(x),
        "__saturatef(x)": x.clip(0, 1),
        "fmaxf(x, __int_as_float(n | 0x7fc00000))": x,
        "__float_as_int(sqrtf(-1 - fabsf(x)))": np.full(64, 0x7FFFFFFF),
        "__fmul_rd(x, 0.1f)": np.where(
            nearest > x * np.float32(0.1), np.nextafter(nearest, -np.inf), nearest
        ),
        "(float)n": integers.astype("f4"),
        "n / 7": np.trunc(n / 7),
        "n % (i + 1)": np.fmod(n, np.arange(1, 65)),
        "(unsigned)n >> (i % 32)": n % 2**32 >> np.arange(64) % 32,
        "(signed char)(n >> 9)": (n >> 9).astype("i1"),
        "__mulhi(n, n + 1)": n * (n + 1) >> 32,
        "__clz(n)": [32 - int(each).bit_length() for each in n % 2**32],
        "(int)__byte_perm(n, 0, 0x0123)": integers.byteswap(),
        "(int)__funnelshift_l(n, n, 8)": (n << 8 | n >> 24 & 255).astype("i4"),
        "table[n & 3]": table[n & 3],
        "own[n & 7]": x[(np.arange(64) + (n & 7)) % 64],
    }
    body = """
        static const int table[] = {3, 1, 4, 15};
        const int i = threadIdx.x, n = integers[i];
        float x = floats[i], own[8];
        for (int k = 0; k < 8; ++k) own[k] = floats[(i + k) % 64];
        shorts[i] = n;
    """ + "".join(f"rows[{64 * row} + i] = {case};" for row, case in enumerate(cases))
    parameters = "const float* floats, const int* integers, short* shorts, double* rows"
    arrays = floats, integers, np.zeros(64, "i2"), np.zeros((len(cases), 64))
    *_, shorts, rows = run(StandIn(tmp_path), launch, parameters, body, 64, *arrays)
    np.testing.assert_array_equal(shorts, integers.astype("i2"))
    for (case, expected), found in zip(cases.items(), rows, strict=True):
        np.testing.assert_array_equal(found, expected, err_msg=case)


def with_cupy(values):
    import cupy

    return array_sums(cupy.asarray(values), cupy).get()


def array_sums(values, library):
    return library.exp(values[::-1, 1::2].astype("f2").astype("f4")).sum(axis=1)


def test_cupys_own_kernels(tmp_path):
    values = np.random.default_rng(2).normal(size=(9, 200))
    found = run(StandIn(tmp_path), with_cupy, values)
    np.testing.assert_allclose(found, array_sums(values, np), rtol=1e-5)
