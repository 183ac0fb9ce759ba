"""Synthetic pictures, in nits, and frames made from them."""

import numpy as np
from scipy.ndimage import gaussian_filter

import tonewave
from tests.oracle import signals

OPERATORS = [info.name for info in tonewave.describe_operators()]


def landscape(width=96, height=64, seed=0, stops=2.0, mean=30.0, colourful=0.4):
    """Smooth hills of light with texture on them, inside BT.709."""
    random = np.random.default_rng(seed)

    def field(sigma):
        noise = gaussian_filter(random.standard_normal((height, width)), sigma, mode="wrap")
        return (noise - noise.mean()) / (noise.std() or 1)

    level = stops * field(max(width, height) / 12) + 0.15 * field(1)
    tint = np.stack([field(max(width, height) / 16) for _ in range(3)], axis=-1)
    return (mean * np.exp2(level[..., None] + colourful * tint)).clip(0.01, 9000)


def grey(nits):
    return np.repeat(np.asarray(nits, np.float64)[..., None], 3, axis=-1)


def ycbcr_planes(signal, depth=10, shifts=(1, 1), matrix="bt2020", range="limited"):
    luma, *chroma = signals.to_ycbcr(signal, depth, matrix, range)
    chroma = [plane[:: 1 + shifts[1], :: 1 + shifts[0]] for plane in chroma]
    dtype = np.uint8 if depth == 8 else np.uint16
    return [np.rint(plane).clip(0, 2**depth - 1).astype(dtype) for plane in (luma, *chroma)]


def frame_of(nits, transfer="pq", primaries="bt2020", range="limited", **tags):
    """BT.709 light as 10-bit 4:2:0 video, or as floats if the transfer is linear."""
    if transfer == "linear":
        return tonewave.Frame.from_array((nits / 203).astype(np.float32), **tags)
    stored = (nits @ signals.gamut_matrix("bt709", primaries).T).clip(0)
    planes = ycbcr_planes(signals.to_signal(stored, transfer), range=range)
    tags |= {"transfer": transfer, "primaries": primaries, "range": range, "matrix": "bt2020"}
    return tonewave.Frame.from_planes(planes, format="yuv420p10le", **tags)


def play(frames, **options):
    """Every output of one session, as RGB unless told otherwise."""
    with tonewave.Session(**{"output_format": "rgb24"} | options) as session:
        return [out for frame in frames for out in session.push(frame)] + session.flush()


def codes(frame):
    return frame.to_array().astype(np.float64)


def show(frame, **options):
    return codes(play([frame], **options)[0])


def estimate_of(output):
    """The estimate that a frame was rendered with."""
    _, blend = output.report._codes.args
    return blend.estimate


def means(outputs, region=np.s_[:]):
    return np.array([codes(out)[region].mean() for out in outputs])


def cuts(outputs):
    return [out.report.index for out in outputs if out.report.cut]
