"""NumPy and CuPy arrays, told apart without importing CuPy, and other libraries' as those."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tonewave._errors import BackendError, InputError, TonewaveError

Array: TypeAlias = Any  # numpy.ndarray or cupy.ndarray
Values: TypeAlias = NDArray[np.float64]

# DLPack's kinds of device
_HOST, _CUDA = (1, 3), (2, 13)


class Lent:
    """The base of an array over memory that another library may overwrite at any time."""

    def __init__(self, array: NDArray[Any]) -> None:
        self._array, self.__array_interface__ = array, array.__array_interface__


def is_on_gpu(array: object) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def is_tensor(data: object) -> bool:
    """Whether it is an array of any library."""
    return hasattr(data, "__dlpack__") or is_on_gpu(data)


def as_array(data: Any) -> Array:
    """Over the same memory, wherever NumPy or CuPy can reach it and has its type."""
    if isinstance(data, np.ndarray):
        return np.asarray(data)
    kind = type(data).__name__
    if isinstance(data, str | bytes | os.PathLike) or hasattr(data, "read"):
        raise InputError(
            f"expected an array, not {kind}; for a file, use tonewave.media.read_still or map_file"
        )
    try:
        array = _imported(data) if is_tensor(data) else np.asarray(data)
    except (TonewaveError, MemoryError):
        raise
    except Exception as error:  # Each library has its own kinds.
        if isinstance(data, list | tuple) and isinstance(error, ValueError):
            raise InputError("expected an array with rows of equal length") from None
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"cannot use this {kind} as an array: {reason}") from error
    if array.dtype == object and not array.ndim:
        raise InputError(f"expected an array, not {kind}")
    return array


def to_host(array: Array) -> NDArray[Any]:
    try:
        return np.asarray(array.get() if is_on_gpu(array) else array)
    except RuntimeError as error:  # the base of CuPy's errors
        raise BackendError(f"CUDA failed: {error}") from error


def _imported(tensor: Any) -> Array:
    if hasattr(tensor, "get") and is_on_gpu(tensor):
        return tensor
    if getattr(tensor, "requires_grad", False):
        tensor = tensor.detach()
    # NumPy has neither bfloat16 nor any float of 8 bits.
    type_name = str(getattr(tensor, "dtype", ""))
    if "bfloat16" in type_name or "float8" in type_name:
        tensor = tensor.float() if hasattr(tensor, "float") else tensor.astype("float32")
    if not hasattr(tensor, "__dlpack_device__"):
        return _cupy().asarray(tensor) if is_on_gpu(tensor) else _from_host(tensor)
    device = tensor.__dlpack_device__()[0]
    if device in _CUDA:
        return _cupy().from_dlpack(tensor)
    if device in _HOST:
        return _from_host(tensor)
    # No backend can reach this device, such as Apple's GPU.
    return (
        _from_host(tensor.cpu()) if hasattr(tensor, "cpu") else np.from_dlpack(tensor, device="cpu")
    )


def _from_host(tensor: Any) -> Array:
    try:
        # Old producers cannot say that memory is writable, and NumPy then marks it read-only.
        return np.asarray(Lent(np.from_dlpack(tensor)))
    except (BufferError, RuntimeError, TypeError):
        if not hasattr(tensor, "__array__"):
            raise
        return np.asarray(tensor)


def _cupy() -> Any:
    try:
        import cupy
    except ImportError:
        raise InputError(
            "an array on a GPU needs CuPy: install tonewave[cuda13] or tonewave[cuda12], "
            "or move the array to the CPU"
        ) from None
    return cupy
