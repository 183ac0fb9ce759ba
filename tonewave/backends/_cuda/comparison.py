"""The start-up self-test: one GPU against the CPU, on a small frame."""

from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tonewave._errors import BackendError
from tonewave._geometry import Orientation
from tonewave.backends._cpu import CpuEngine
from tonewave.backends._cuda.engine import CudaEngine
from tonewave.backends._cuda.gpu import Gpu
from tonewave.backends._engine import Engine
from tonewave.backends._resampler import Resampler
from tonewave.backends._workspace import Workspace
from tonewave.frames import Frame
from tonewave.session import Session

# Backends agree within one code. A CPU without fused multiply-add may add one more.
_TOLERANCE = 2


def session_on(engine: Engine, **options: Any) -> Session:
    """A session on this engine, without asking `select_backend`, which is waiting for the test."""
    session = Session(backend="cpu", **options)
    vars(session).update(_workspace=Workspace(engine))
    assert session.backend == engine.name
    return session


def trial_video(width: int, height: int) -> Frame:
    """A coloured PQ ramp with some texture, in the format of most HDR video."""
    y, x = np.ogrid[:height, :width]
    luma = 200 + 500 * x // width + (7 * x + 13 * y) % 41
    blue, red = np.broadcast_arrays(470 + 80 * y // height, 550 - 80 * x // width)
    planes = [plane.astype(np.uint16) for plane in (luma, blue[::2, ::2], red[::2, ::2])]
    return Frame.from_planes(planes, format="yuv420p10le", transfer="pq", primaries="bt2020")


def compare_with_cpu(gpu: Gpu, solver: str) -> None:
    """Between them, the trials run every kernel file, the solver and both kinds of output."""
    video = trial_video(70, 18)
    still = Frame.from_array(np.exp2(video.planes[0][..., None] / 200 + [0.0, 0.5, -1.0]))
    trials: list[tuple[Frame, dict[str, Any]]] = [
        (video, {"operator": "democratic", "levels": 32}),
        (still, {"operator": "superpixel"}),
    ]
    for frame, options in trials:
        engine = CudaEngine([gpu], solver)
        with Session(backend="cpu", **options) as cpu, session_on(engine, **options) as cuda:
            expected, found = (np.asarray(each.push(frame)[0].data, int) for each in (cpu, cuda))
        if (worst := np.abs(found - expected).max()) > _TOLERANCE:
            operator = options["operator"]
            raise BackendError(f"its {operator} picture is up to {worst} codes from the CPU's")
    _compare_resampling(video, CudaEngine([gpu], solver))


def _compare_resampling(frame: Frame, engine: Engine) -> None:
    def turned_and_scaled(engine: Engine) -> NDArray[np.int64]:
        with closing(engine):
            small = Resampler(engine).resized(frame, (12, 48), turn=Orientation(True, True))
            return np.asarray(small.data).view(np.uint16).astype(np.int64)

    worst = np.abs(turned_and_scaled(engine) - turned_and_scaled(CpuEngine())).max()
    if worst > _TOLERANCE:
        raise BackendError(f"its scaled picture is up to {worst} codes from the CPU's")
