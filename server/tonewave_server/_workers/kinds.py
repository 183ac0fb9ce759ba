"""Telling a still from a video, which a worker does because it looks at a client's bytes."""

from pathlib import Path

from tonewave.media._files import Kind, media_kind
from tonewave_server._workers.channel import Channel


def kind_of(_: Channel, head: Path) -> Kind:
    return media_kind(head)
