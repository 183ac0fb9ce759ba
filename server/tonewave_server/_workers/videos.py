"""What a worker does with a video file: describe it, or run its job."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tonewave import Options, UnsupportedError, media
from tonewave_server._events import TIMELINE, Begun, Mapped
from tonewave_server._overrides import within_limit
from tonewave_server._product import Product
from tonewave_server._workers.channel import Channel
from tonewave_server._workers.video_work import RouteAnnouncer, keep_no_idle_memory

if TYPE_CHECKING:
    from tonewave.media import FramesResult, Progress, VideoResult


def describe(_: Channel, source: Path, tags: dict[str, Any], max_pixels: int) -> dict[str, Any]:
    # On "auto", a server told to leave the GPU alone would open it here.
    found = media.probe(source, Options(backend="cpu"), **within_limit(tags, max_pixels))
    if found["kind"] != "video":
        raise UnsupportedError("this is a still picture: send it to /v1/images")
    return found


def run_job(
    channel: Channel,
    source: Path,
    destination: Path,
    options: Options,
    product: Product,
    tags: dict[str, Any],
    max_pixels: int,
) -> "VideoResult | FramesResult":
    keep_no_idle_memory(options)
    with destination.with_name(TIMELINE).open("w") as timeline:
        announce = RouteAnnouncer(channel)

        def record(progress: "Progress") -> None:
            if progress.frames == 1:
                timeline.seek(0)
                timeline.truncate()
                channel.send(Begun())
            announce(progress.route)
            report = progress.report
            entry = {
                "time": round(progress.time, 4),
                "brightness": round(float(report.brightness()), 2),
                "keyframe": bool(report.keyframe),
                "cut": bool(report.cut),
            }
            timeline.write(('{"frames":[' if progress.frames == 1 else ",") + json.dumps(entry))
            channel.send(Mapped(dict(report.timings), report.cut))

        common: dict[str, Any] = {"progress": record, **within_limit(tags, max_pixels)}
        result: VideoResult | FramesResult
        if isinstance(product.output, media.StillOutput):
            common |= product.selection._selection() | {"every_frame": product.every_frame}
            result = media.map_frames(source, destination, options, output=product.output, **common)
        else:
            result = media.map_video(source, destination, options, output=product.output, **common)
        timeline.write("]}")
    return result
