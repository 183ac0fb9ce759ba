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
    return max(SMALLEST_RESULT, min(expected, (quota.most_in_time(owner) - input_bytes) // 2))


def room_wanted(record: JobRecord) -> int:
    """By a job that has no reservation."""
    return max(record.needs, SMALLEST_RESULT)


def will_have_room(quota: Quota, record: JobRecord) -> bool:
    """Whether waiting is enough, since everything in the job's way ends or expires."""
    return record.needs <= quota.most_in_time(record.owner)


def lacks_room(quota: Quota, record: JobRecord) -> bool:
    """By the last measurement, for a job that is between steps. Sending needs none."""
    if record.step == "send":
        return False
    if record.room:
        return quota.volume_is_short
    return room_wanted(record) > quota.room_for(record.owner)


def is_held_by_a_full_volume(quota: Quota, record: JobRecord) -> bool:
    """Such a job has stopped, or is about to, and its record cannot be written to say so."""
    return record.status == "running" and quota.volume_is_full


def why_no_room(quota: Quota, record: JobRecord) -> str:
    what = "the source and the result need" if record.step == "fetch" else "the result needs"
    needs = f"{what} about {mebibytes(record.needs)} or more"
    if record.input_bytes + record.needs > quota.most_for(record.owner):
        return (
            f"{needs}, which the disk quota can never give: raise TONEWAVE_MAX_DISK, or delete "
            "the job and ask for a smaller result"
        )
    shortage = quota.shortage(record.owner, room_wanted(record))
    if record.needs and not will_have_room(quota, record):
        return (
            f"{shortage}; {needs}, and waiting will not free that much: give the server more disk, "
            "or delete one of the jobs that wait"
        )
    return f"{shortage}; the job goes on when there is room, as after finished jobs are deleted"
