"""What a process that has tested a GPU tells a new one, so that nothing is done twice."""

import os
from dataclasses import dataclass
from typing import Self

from tonewave.backends import _cuda, select_backend
from tonewave.backends._cuda import kernel_cache
from tonewave.backends._cuda.gpu import Gpu

VISIBLE_DEVICES = "CUDA_VISIBLE_DEVICES"


def visible_name(gpu: Gpu) -> str:
    """The value of CUDA_VISIBLE_DEVICES that shows a new process this GPU alone."""
    ordinal, listed = gpu.device.ordinal, os.environ.get(VISIBLE_DEVICES)
    return listed.split(",")[ordinal].strip() if listed else str(ordinal)


@dataclass(frozen=True)
class Briefing:
    images: dict[str, bytes]
    sources: tuple[str, ...]
    idle_share: float

    @classmethod
    def about(cls, gpu: Gpu) -> Self:
        return cls(dict(kernel_cache.images), gpu.device.loaded_sources, gpu.idle_share)

    def follow(self) -> None:
        """In the new process: start CUDA and load the kernels."""
        kernel_cache.images.update(self.images)
        _cuda.skip_self_test()
        select_backend("cuda")
        for gpu in _cuda.working_gpus():
            gpu.idle_share = self.idle_share
            with gpu.device.current():
                for source in self.sources:
                    gpu.device.load(source)
