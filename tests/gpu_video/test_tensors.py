"""Other libraries' GPU arrays, through the real CuPy on the stand-in."""

import warnings

import numpy as np

from tests.core.tensors import Exported, Tensor
from tests.cuda.standin.programs import run
from tests.stills.files import scene
from tonewave import Frame, tonemap

LIGHT = scene()
SIGNAL = LIGHT ** np.float32(1 / 2.2)


class Interfaced:
    """As Numba's arrays are."""

    def __init__(self, array):
        self._array, self.__cuda_array_interface__ = array, array.__cuda_array_interface__


def map_tensors():
    import cupy

    memory = cupy.asarray(LIGHT.transpose(2, 0, 1)[None].copy())
    found = []
    for tensor in (Exported(memory), Tensor(memory, requires_grad=True), Interfaced(memory)):
        is_shared = Frame.from_array(tensor).planes[0].data.ptr == memory.data.ptr
        found.append((is_shared, tonemap(tensor, backend="cuda").get()))
    with warnings.catch_warnings(action="ignore"):
        extended = tonemap(Exported(cupy.asarray(SIGNAL)), transfer="gamma22", backend="cuda")
    return [*found, (True, extended.get())]


def test_a_tensor_is_mapped_where_it_lies(standin):
    expected = tonemap(LIGHT, backend="cpu").astype(int)
    for is_shared, mapped in run(standin, map_tensors):
        assert is_shared
        assert np.abs(mapped - expected).max() <= 1
