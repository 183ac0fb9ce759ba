"""CuPy arrays and threads, under the shim or on a GPU."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.cuda.harness import assert_alike, assert_backends_agree, frame_of, planes_of, play
from tonewave import Frame, InputError, Session, tonemap

P010 = {"format": "p010le", "width": 66, "height": 18, "transfer": "pq", "primaries": "bt2020"}


def test_a_strided_cupy_array_gives_a_cupy_array(cuda):
    [rgb] = planes_of("rgbf32le")
    mapped = tonemap(cuda.asarray(rgb)[::-1, 1::2], backend="cuda").get()
    assert np.abs(mapped.astype(int) - tonemap(rgb[::-1, 1::2], backend="cpu")).max() <= 1


@pytest.mark.parametrize("temporal", ["live", "keyframes"])
def test_the_caller_may_overwrite_a_cupy_frame_after_pushing_it(cuda, temporal):
    frames = [frame_of("p010le", 66, 18, seed) for seed in range(4)]
    surface, found = cuda.empty(len(frames[0].data), np.uint8), []
    with Session(backend="cuda", temporal=temporal) as session:
        for frame in frames:
            surface.set(np.asarray(frame.data))
            found += session.push(Frame.from_buffer(surface, **P010))
        found += session.flush()
    assert_alike(found, play(frames, backend="cpu", temporal=temporal))


def test_misaligned_cupy_samples_are_refused(cuda):
    data = cuda.empty(1 + Frame.byte_size("p010le", 66, 18), np.uint8)
    with pytest.raises(InputError, match="aligned"):
        play([Frame.from_buffer(data[1:], **P010)], backend="cuda")


def test_sessions_in_several_threads(cuda):
    def clip(number):
        frames = [frame_of("yuv420p10le", seed=10 * number + each) for each in range(5)]
        return len(assert_backends_agree(frames, operator="democratic", levels=8))

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(clip, range(8))) == [5] * 8
