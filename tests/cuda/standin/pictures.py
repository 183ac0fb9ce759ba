"""A clip decoded in software, and stored as the surfaces that native/nvdec.cpp hands out."""

import re
from itertools import groupby

import av
import numpy as np

_RUBBISH = 0xCDCD


def store(clip, folder, track):
    """Write a file for each run of pictures of one size and format."""
    with av.open(str(clip)) as shown, av.open(str(clip)) as coded:
        codec = shown.streams.video[track].codec_context.codec.canonical_name
        # Without "unaligned" FFmpeg crops less from the left than the stream asks.
        pairs = zip(
            _frames(shown, track, flags="+unaligned"),
            _frames(coded, track, apply_cropping="0"),
            strict=True,
        )
        for name, run in groupby(pairs, lambda pair: _file_name(codec, pair[1])):
            unfinished = folder / f"{name}.unfinished"
            with unfinished.open("wb") as file:
                for picture, whole in run:
                    file.writelines(plane.tobytes() for plane in _surface(picture, whole))
            unfinished.rename(folder / name)


def _frames(container, track, **options):
    stream = container.streams.video[track]
    stream.codec_context.options = options
    return container.decode(stream)


def _layout(frame):
    found = re.fullmatch(r"yuvj?(420|444)p(?:(10|12)le)?", frame.format.name)
    if not found:
        raise ValueError(f"the stand-in's NVDEC does not decode {frame.format.name}")
    return found[1], int(found[2] or 8)


def _file_name(codec, frame):
    chroma, depth = _layout(frame)
    return f"{codec}-{frame.width}x{frame.height}-{chroma}-{depth}"


def _samples(plane, depth):
    rows = np.frombuffer(plane, "u1" if depth == 8 else "<u2").reshape(plane.height, -1)
    return rows[:, : plane.width]


def _surface(picture, whole):
    """The planes of the coded frame, made even in size, with rubbish outside the picture."""
    chroma, depth = _layout(whole)
    top, left, bottom, right = _bounds(*(_samples(f.planes[0], depth) for f in (picture, whole)))
    planes = []
    for index, plane in enumerate(whole.planes):
        step = 2 if index and chroma == "420" else 1
        samples = _samples(plane, depth) << (-depth % 8)
        shape = [(length + length % 2) // step for length in (whole.height, whole.width)]
        inside = np.s_[top // step : -(-bottom // step), left // step : -(-right // step)]
        planes.append(np.full(shape, _RUBBISH).astype(samples.dtype))
        planes[-1][inside] = samples[inside]
    return planes if chroma == "444" else [planes[0], np.stack(planes[1:], axis=-1)]


def _bounds(picture, whole):
    """Where a picture lies in its coded frame, which PyAV does not tell.

    A flat picture fits in several places, and the bounds then cover them all.
    """
    height, width = picture.shape
    places = [
        (top, left)
        for top, left in np.ndindex(whole.shape[0] - height + 1, whole.shape[1] - width + 1)
        if np.array_equal(whole[top, left : left + width], picture[0])
        and np.array_equal(whole[top : top + height, left : left + width], picture)
    ]
    tops, lefts = zip(*places, strict=True)
    return min(tops), min(lefts), max(tops) + height, max(lefts) + width
