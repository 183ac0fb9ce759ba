"""A short HDR stream whose brightness keeps moving, and what an unbroken session makes of it."""

import functools

import numpy as np

from tonewave import Frame, Session

INPUT = {"format": "yuv420p10le", "width": 64, "height": 36, "transfer": "pq"}
# A slow, strongly adaptive curve: a session that lost its state would show at once.
OPTIONS = {"operator": "democratic", "adaptation_time": 2}


@functools.cache
def hdr_frames(count):
    """No two are alike, so a frame that is lost or repeated cannot pass for its neighbour."""
    noise = np.random.default_rng(count)
    chroma = np.full(64 * 36 // 2, 512)
    lumas = (noise.integers(0, 300, 64 * 36) + 150 + 2 * (index % 200) for index in range(count))
    return [np.concatenate([luma, chroma]).astype("<u2").tobytes() for luma in lumas]


def unbroken(frames, **options):
    with Session(**OPTIONS | options) as session:
        outputs = [out for data in frames for out in session.push(Frame.from_buffer(data, **INPUT))]
        return [frame.tobytes() for frame in [*outputs, *session.flush()]]


def assert_same_pictures(actual, expected):
    """The same frames in the same order, with no pixel more than 1 code out."""
    assert len(actual) == len(expected)
    ours, theirs = (
        np.frombuffer(b"".join(each), np.uint8).astype(int) for each in (actual, expected)
    )
    assert np.abs(ours - theirs).max() <= 1
