"""What a video is, from its header and first frame."""

from typing import Any

from tonewave.media._video.clip import Clip
from tonewave.media._video.reader import Decoding
from tonewave.media._video.tracks import codec_name


def describe(decoding: Decoding) -> dict[str, Any]:
    clip, colour = decoding.clip, decoding.first.frame.colour
    facts: dict[str, Any] = {
        "format": "sequence",
        "codec": clip.codec,
        "matrix": None,
        "range": colour.range,
        "pixel_aspect": round(float(decoding.first.pixel_aspect), 4),
        "fps": round(float(clip.rate), 3),
        "frames": clip.total,
        "duration": clip.total and round(float(clip.total / clip.rate), 3),
        "orientation": "upright",
        "hdr": [],
        "chapters": 0,
        "tracks": [],
    }
    if not isinstance(clip, Clip):
        return facts
    container = clip.input.container
    return facts | {
        "format": {"mov": "mp4"}.get(clip.input.demuxer, clip.input.demuxer),
        "pixel_format": clip.stored_format,
        "matrix": None if clip.stored_format.startswith(("gbr", "gray")) else colour.matrix,
        "duration": container.duration and round(container.duration / 1e6, 3),
        "orientation": str(clip.orientation),
        "hdr": clip.hdr_metadata,
        "chapters": len(container.chapters()),
        "tracks": [
            {
                "index": stream.index,
                "type": stream.type,
                "codec": codec_name(stream),
                "language": stream.language,
            }
            for stream in container.streams
        ],
    }
