"""How much disk a job is promised, and whether it has what it needs to go on."""

from collections.abc import Mapping
from typing import Any

from tonewave.media import StillOutput, VideoOutput
from tonewave_server._disk.quota import Quota
from tonewave_server._jobs.record import JobRecord
from tonewave_server._limits import mebibytes
from tonewave_server._product import Product

SMALLEST_RESULT = 16 * 2**10  # with its timeline and its record

# Generous for real footage. A job that outgrows them takes free room, or waits for some.
_USUAL_CRF, _BITS_A_PIXEL_AT_USUAL_CRF = 20, 0.25
_CRF_STEPS_TO_HALVE = 6
_LOSSLESS_VIDEO_BITS_A_PIXEL = 8
_PNG_BITS_A_PIXEL, _LOSSY_STILL_BITS_A_PIXEL = 16, 4
_TIMELINE_BYTES_A_FRAME = 80


def expected_size(product: Product, video: Mapping[str, Any], input_bytes: int) -> int:
    """Of the result, for a video that `probe` describes so."""
    output, frames = product.output, product.frames_of(video)
    if frames is None:
        return SMALLEST_RESULT + input_bytes
    width, height = video["width"], video["height"]
    scale = min(1, (output.max_width or width) / width, (output.max_height or height) / height)
    pixels = frames * width * height * scale**2
    size: float
    if isinstance(output, StillOutput):
        is_png = output.format == "png"
        size = pixels * (_PNG_BITS_A_PIXEL if is_png else _LOSSY_STILL_BITS_A_PIXEL) / 8
    else:
        rate = output.frame_rate or product.fps or video["fps"] or 1
        # The input's size stands for its sound, and for pictures that are hard to compress.
        part_of_input = input_bytes * min(1, frames / (video["frames"] or frames))
        size = max(part_of_input, _video_bits(output, pixels, frames / rate) / 8)
    return SMALLEST_RESULT + frames * _TIMELINE_BYTES_A_FRAME + round(size)


def _video_bits(output: VideoOutput, pixels: float, seconds: float) -> float:
    if output.bitrate:
        return output.bitrate * seconds
    if output.codec == "ffv1":
        return pixels * _LOSSLESS_VIDEO_BITS_A_PIXEL
    steps = 0 if output.crf is None else _USUAL_CRF - output.crf
    bits: float = pixels * _BITS_A_PIXEL_AT_USUAL_CRF * 2 ** (steps / _CRF_STEPS_TO_HALVE)
    return min(bits, output.max_bitrate * seconds) if output.max_bitrate else bits


def to_reserve(quota: Quota, owner: str, input_bytes: int, expected: int) -> int:
    """At most half of what the key could ever have: a mere estimate must not shut a job out."""
    return max(SMALLEST_RESULT, min(expected, (quota.most_for(owner) - input_bytes) // 2))


def could_ever_fit(quota: Quota, record: JobRecord) -> bool:
    return record.input_bytes + record.needs <= quota.most_for(record.owner)


def lacks_room(quota: Quota, record: JobRecord) -> bool:
    """By the last measurement, for a job that is between steps. Sending needs none."""
    size, under_way = _wanted(record)
    return record.step != "send" and size > quota.room_for(record.owner, under_way=under_way)


def is_held_by_a_full_volume(quota: Quota, record: JobRecord) -> bool:
    """Such a job has stopped, or is about to, and its record cannot be written to say so."""
    return record.status == "running" and quota.volume_is_full


async def make_room(quota: Quota, record: JobRecord) -> None:
    size, under_way = _wanted(record)
    await quota.make_room(record.owner, size, under_way=under_way)


def why_no_room(quota: Quota, record: JobRecord) -> str:
    if not could_ever_fit(quota, record):
        return (
            f"the result needs about {mebibytes(record.needs)} or more, which the disk quota can "
            "never give: raise TONEWAVE_MAX_DISK, or delete the job and ask for a smaller result"
        )
    size, under_way = _wanted(record)
    shortage = quota.shortage(record.owner, size, under_way=under_way)
    return f"{shortage}; the job goes on when there is room, as after finished jobs are deleted"


def _wanted(record: JobRecord) -> tuple[int, bool]:
    """The bytes, and whether the job counts as under way. Until it has a reservation it is not."""
    return max(record.needs, SMALLEST_RESULT), record.step != "fetch" or record.room > 0
