"""How files are to be mapped, and doing so on this machine."""

import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from tonewave import Options, media
from tonewave._overrides import STILL_OVERRIDES
from tonewave.media._io.atomic import atomic_output
from tonewave.media._io.source import ByteSource
from tonewave.media._stills.output import output_for
from tonewave_cli._terminal import Advance, is_web_url

File = str | BinaryIO
Notes = tuple[str, ...]
Convert = Callable[[File, File, Advance], Notes]


@dataclass(frozen=True)
class Recipe:
    """`output` holds fields of StillOutput and VideoOutput; `fps` is for input with no times."""

    options: Options
    tags: Mapping[str, Any]
    output: Mapping[str, Any]
    fps: float | None = None

    @property
    def still_tags(self) -> dict[str, Any]:
        return {name: self.tags[name] for name in STILL_OVERRIDES if name in self.tags}

    @property
    def query_options(self) -> dict[str, Any]:
        """None would be left out of a query, and the default would apply in its place."""
        chosen = self.options.model_dump(exclude_unset=True)
        return {name: "off" if value is None else value for name, value in chosen.items()}

    @property
    def selection(self) -> dict[str, Any]:
        return media.Selection._pick(self.output)._selection()

    def still_output(self, destination: File = "") -> media.StillOutput:
        return output_for(self.output, destination)

    def video_output(self, destination: object = None) -> media.VideoOutput:
        return media.VideoOutput._pick(self.output).resolve(destination)

    def extension(self, *, is_video: bool) -> str:
        return (self.video_output() if is_video else self.still_output()).extension

    def convert(self, source: File, destination: File, advance: Advance) -> Notes:
        result = media.map_file(
            source,
            destination,
            self.options,
            output=self.output,
            fps=self.fps,
            progress=lambda progress: advance(progress.frames, progress.total),
            **self.tags,
        )
        return result.notes + clusters_note(result) + route_note(result.route)


def clusters_note(result: Any) -> Notes:
    """K, where the picture may have chosen it, for anything with `method` and `clusters`."""
    if result.method != "cluster-gain" or not result.clusters:
        return ()
    shot = " in the first shot" if getattr(result, "frames", 1) > 1 else ""
    return (f"cluster-gain used K = {result.clusters} clusters{shot}",)


def route_note(route: Any) -> Notes:
    """What did the work, for anything with a Route's fields. Without a GPU there is no choice."""
    if route is None or route.backend != "cuda":
        return ()
    return (str(media.Route(decoder=route.decoder, backend=route.backend, encoder=route.encoder)),)


@contextmanager
def opened_for_writing(destination: File) -> Iterator[BinaryIO]:
    """A named file appears whole or not at all."""
    if not isinstance(destination, str):
        yield destination
        return
    with atomic_output(destination) as temporary, temporary.open("wb", buffering=0) as file:
        yield file


@contextmanager
def as_named_file(source: File) -> Iterator[str]:
    """A name that can be opened more than once, which for a pipe means a temporary copy."""
    if isinstance(source, str) and not _is_special_file(source):
        yield source
        return
    with (
        closing(ByteSource(source)) as pipe,
        tempfile.NamedTemporaryFile(prefix="tonewave-") as copy,
    ):
        shutil.copyfileobj(pipe, copy)
        copy.flush()
        yield copy.name


def _is_special_file(name: str) -> bool:
    return not is_web_url(name) and Path(name).exists() and not Path(name).is_file()
