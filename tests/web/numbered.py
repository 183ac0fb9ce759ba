"""Clips whose frames show their own numbers, as bars, and the reading of those in the page."""

from fractions import Fraction

import av
import numpy as np

FPS, FRAMES = 25, 100
_BITS, _WIDTH, _HEIGHT = 8, 256, 128
_DARK, _BRIGHT = 64, 720  # PQ codes: black, and about 1,000 nits
_CODECS = {
    "hevc": ("libx265", "yuv420p10le", {"preset": "ultrafast", "x265-params": "log-level=none"}),
    "prores": ("prores_ks", "yuv422p10le", {}),
    "h264": ("libx264", "yuv422p10le", {"preset": "ultrafast", "g": "1"}),
}

# The numbers on the two sides of the wipe.
_READ = """() => [".before", ".after"].map(side => {
    const canvas = document.querySelector(`.wipe ${side}[width]`);
    if (!canvas) return null;
    const row = canvas.getContext("2d").getImageData(0, canvas.height >> 1, canvas.width, 1).data;
    const isLit = bit => row[4 * Math.floor(canvas.width * (bit + 0.5) / 8) + 1] > 100;
    return [0, 1, 2, 3, 4, 5, 6, 7].reduce((sum, bit) => sum + (isLit(bit) << bit), 0);
})"""
_WATCH = f"""() => {{
    window.pairs = [];
    const look = () => {{
        const pair = ({_READ})();
        if (!pair.includes(null) && String(pair) != String(pairs.at(-1))) pairs.push(pair);
        requestAnimationFrame(look);
    }};
    look();
}}"""


def write_numbered(path, codec, *, seconds_of=lambda number: number / FPS, sound_from=None):
    """Tagged PQ. An MP4 has its index at the end. `sound_from` is when a silent track begins."""
    encoder, layout, options = _CODECS[codec]
    with av.open(str(path), "w") as file:
        video = file.add_stream(encoder, FPS, options, width=_WIDTH, height=_HEIGHT, pix_fmt=layout)
        context = video.codec_context
        context.color_trc, context.color_primaries, context.colorspace = 16, 9, 9
        context.time_base = tick = Fraction(1, FPS if path.suffix == ".mxf" else 1000)
        sound = None if sound_from is None else file.add_stream("aac", 48_000, layout="mono")
        for number in range(FRAMES):
            frame = _frame(number, layout)
            frame.pts, frame.time_base = round(seconds_of(number) / tick), tick
            frame.color_trc, frame.color_primaries, frame.colorspace = 16, 9, 9
            file.mux(video.encode(frame))
        file.mux(video.encode())
        if sound:
            samples = np.zeros((1, 48_000 * FRAMES // FPS), np.float32)
            silence = av.AudioFrame.from_ndarray(samples, "fltp", "mono")
            silence.sample_rate, silence.pts = 48_000, round(48_000 * sound_from)
            file.mux([*sound.encode(silence), *sound.encode()])
    return path


def _frame(number, layout):
    frame = av.VideoFrame(_WIDTH, _HEIGHT, layout)
    luma, *chroma = (np.frombuffer(each, "<u2").reshape(each.height, -1) for each in frame.planes)
    bars = [_BRIGHT if number >> bit & 1 else _DARK for bit in range(_BITS)]
    luma[:, :_WIDTH] = np.repeat(bars, _WIDTH // _BITS)
    luma[: _HEIGHT // 4] = _BRIGHT - 60  # about 550 nits: white only when it is clipped
    luma[-_HEIGHT // 8 :] = _BRIGHT
    for plane in chroma:
        plane[:] = 512
    return frame


def numbers(page):
    """Those of the original and of the result."""
    return page.evaluate(_READ)


def watch_numbers(page):
    """Returns a function that gives every pair of numbers that has been on the screen since."""
    page.evaluate(_WATCH)
    return lambda: page.evaluate("pairs")
