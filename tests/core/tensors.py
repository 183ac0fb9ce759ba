"""Stand-ins for other libraries' arrays, which share their memory only through DLPack."""


class Exported:
    """The protocol and nothing else."""

    def __init__(self, array):
        self._array = array

    def __dlpack__(self, **how):
        return self._array.__dlpack__(**how)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()


class OldExported(Exported):
    """From before DLPack 1.0, which cannot say that memory is writable."""

    def __dlpack__(self, stream=None):
        return self._array.__dlpack__(stream=stream)


class Tensor(Exported):
    """It refuses what a torch tensor refuses."""

    def __init__(self, array, *, requires_grad=False, dtype="torch.float32"):
        super().__init__(array)
        self.requires_grad, self.dtype = requires_grad, dtype

    def detach(self):
        return Tensor(self._array, dtype=self.dtype)

    def float(self):
        return Tensor(self._array, requires_grad=self.requires_grad)

    def __dlpack__(self, **how):
        if self.requires_grad or self.dtype != "torch.float32":
            raise BufferError("cannot export this tensor")
        return super().__dlpack__(**how)

    @property
    def __cuda_array_interface__(self):
        interface = self._array.__cuda_array_interface__
        if self.requires_grad:
            raise RuntimeError("cannot get the interface of a tensor that requires grad")
        return interface
