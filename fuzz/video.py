"""Fuzz video from end to end: any input must convert or give a TonewaveError of one line.

    pip install atheris
    python -m fuzz.video -max_total_time=120

The arguments go to libFuzzer. Findings are written to the current folder. Add each, once mended,
to tests/video/test_refusals.py.
"""

import io
import sys
import tempfile
from pathlib import Path

import atheris

from fuzz.guidance import instrument_media
from fuzz.timing import OUTPUTS, make_original
from tests.video.clips import Collector, Pipe, ffmpeg
from tonewave import TonewaveError
from tonewave.media import VideoOutput, map_video

WRAPPINGS = [
    "-f matroska",
    "-map -0:a:1 -c:s mov_text -f mp4",
    "-c:s mov_text -f mov -timecode 01:00:00:00",
    "-map -0:a:1 -sn -f mp4 -movflags frag_keyframe+empty_moov",
    "-map -0:a:1 -sn -f mpegts",
]


def convert(data: bytes) -> None:
    """The first byte chooses the output, and whether the input can seek."""
    can_seek, choice = divmod(int.from_bytes(data[:1]), 128)
    container, live = OUTPUTS[choice % len(OUTPUTS)]
    source = io.BytesIO(data[1:]) if can_seek else Pipe(data[1:])
    output = VideoOutput(container=container, preset="ultrafast")
    try:
        map_video(source, Collector(), output=output, live=live, max_pixels=10_000)
    except TonewaveError as error:
        assert str(error).isprintable()


def main() -> None:
    program, *flags = sys.argv
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as corpus:
        original, wrapped = make_original(Path(folder)), Path(folder, "wrapped")
        for index, wrapping in enumerate(WRAPPINGS):
            ffmpeg("-i", original, "-t 0.1 -map 0 -c copy", wrapping, wrapped)
            for choice in range(len(OUTPUTS)):
                first = bytes([choice + 128 * (choice % 2)])
                Path(corpus, f"{index}-{choice}").write_bytes(first + wrapped.read_bytes())
        instrument_media()
        atheris.Setup([program, corpus, "-timeout=20", *flags], convert)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
