"""NumPy and CuPy arrays, told apart without importing CuPy."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tonewave._errors import BackendError, InputError

Array: TypeAlias = Any  # numpy.ndarray or cupy.ndarray
Values: TypeAlias = NDArray[np.float64]


def is_on_gpu(array: object) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def as_array(data: Any) -> Array:
    if is_on_gpu(data):
        if not hasattr(data, "get"):
            raise InputError("GPU data should be a CuPy array; wrap it with cupy.asarray")
        return data
    try:
        return np.asarray(data)
    except ValueError:
        raise InputError("expected an array with rows of equal length") from None


def to_host(array: Array) -> NDArray[Any]:
    try:
        return np.asarray(array.get() if is_on_gpu(array) else array)
    except RuntimeError as error:  # the base of CuPy's errors
        raise BackendError(f"CUDA failed: {error}") from error
