import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from typing import Any

from tonewave import media
from tonewave_cli import _flags as flags
from tonewave_cli._override_flags import add_tag_flags, tags_from
from tonewave_cli._terminal import printable, show, source_of

_OPENING = ("video_track", "salvage")
_METHODS = {
    "graded": "keeps the grade and rolls off the highlights",
    "scene": "finds an exposure and a curve for the scene",
    "log": "keeps the camera's exposure and rolls off the highlights",
    "sdr": "already SDR, so only the gamut is converted",
}


def configure(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s IN [flags]"
    parser.add_argument("input", metavar="IN", help="A file, a numbered sequence, or -.")
    parser.add_argument("--json", action="store_true", help="Print one JSON object.")
    flags.add_output_flags(parser, only=_OPENING)
    add_tag_flags(parser)
    flags.add_option_flags(parser)


def run(arguments: Namespace) -> None:
    options, tags = flags.options_from(arguments), tags_from(arguments)
    facts = media.probe(
        source_of(arguments.input), options, **tags, **flags.given(arguments, _OPENING)
    )
    if arguments.json:
        show(json.dumps(facts, indent=2))
    else:
        show("\n".join(f"{label:<12}{printable(text)}" for label, text in _rows(facts) if text))


def _rows(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    def listed(**forms: str) -> str:
        return ", ".join(form.format(facts[key]) for key, form in forms.items() if facts.get(key))

    yield "kind", listed(kind="{}", format="{}", codec="{}")
    yield "picture", f"{facts['width']}x{facts['height']}, {facts['pixel_format']}"
    yield "length", listed(frames="{} frames", fps="{:g} fps", duration="{:g} s")
    yield (
        "colour",
        listed(
            transfer="{} transfer",
            linear_white="1.0 is {:g} nits",
            primaries="{} primaries",
            matrix="{} matrix",
            range="{} range",
        ),
    )
    yield "metadata", ", ".join(facts.get("hdr", ()))
    yield "orientation", listed(orientation="{}")
    for track in facts.get("tracks", ()):
        details = filter(None, [track["type"], track["codec"], track["language"]])
        yield f"track {track['index']}", ", ".join(details)
    yield "chapters", listed(chapters="{}")
    operator, method = facts["operator"], facts["method"]
    chosen = f" ({method}: {_METHODS[method]})" if method in _METHODS else ""
    yield "operator", operator + chosen
    yield "clusters", listed(clusters="K = {}")
    for note in facts["notes"]:
        yield "note", note
