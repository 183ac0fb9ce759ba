"""Fuzz the still readers: any input must give a picture or an InputError of one line.

    pip install atheris
    python -m fuzz.stills radiance -max_total_time=120

The first argument is a format, or `icc`; the rest go to libFuzzer. Findings are written to the
current folder. Add each, once mended, to tests/stills/test_findings.py.
"""

import struct
import sys
import tempfile
import traceback
from pathlib import Path

import atheris

from fuzz.guidance import instrument_media
from tests.stills import files
from tests.stills.examples import EXAMPLES, VARIANTS
from tonewave import InputError
from tonewave.media import read_still

SEEDS = {name: [bytes(make()), *VARIANTS.get(name, list)()] for name, make in EXAMPLES.items()}
SEEDS["icc"] = VARIANTS["icc"]()
SLIPS = (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, struct.error)
PIXELS = files.codes(files.chart(2, 2))


def is_our_slip(cause: BaseException | None) -> bool:
    """Reading turns every exception into an InputError, which would hide a missing check."""
    if not isinstance(cause, SLIPS):
        return False
    return "_stills" in traceback.extract_tb(cause.__traceback__)[-1].filename


def read(data: bytes) -> None:
    try:
        still = read_still(data, max_pixels=100_000)
    except InputError as error:
        assert str(error).isprintable()
        if is_our_slip(error.__cause__):
            raise
    else:
        assert still.frame.width * still.frame.height <= 100_000


def read_profile(profile: bytes) -> None:
    read(files.png_with_profile(PIXELS, profile))


def main() -> None:
    program, target, *flags = sys.argv
    with tempfile.TemporaryDirectory() as corpus:
        for index, seed in enumerate(SEEDS[target]):
            Path(corpus, str(index)).write_bytes(seed)
        arguments = [program, corpus, "-timeout=10", *flags]
        instrument_media()
        atheris.Setup(arguments, read_profile if target == "icc" else read)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
