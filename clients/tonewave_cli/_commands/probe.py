import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from typing import Any

from tonewave import InputError, media
from tonewave_cli import _flags as flags
from tonewave_cli._override_flags import add_tag_flags, tags_from
from tonewave_cli._terminal import printable, say, show, source_of

_OPENING = ("video_track", "salvage")
_METHODS = {
    "graded": "keeps the grade and rolls off the highlights",
    "scene": "finds an exposure and a curve for the scene",
    "log": "keeps the camera's exposure and rolls off the highlights",
    "sdr": "already SDR, so only the gamut is converted",
}


def configure(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s IN... [flags]"
    parser.add_argument("inputs", metavar="IN", nargs="+", help="Files, numbered sequences, or -.")
    parser.add_argument("--json", action="store_true", help="Print one JSON object for each.")
    flags.add_output_flags(parser, only=_OPENING)
    add_tag_flags(parser)
    flags.add_option_flags(parser)


def run(arguments: Namespace) -> int:
    options = flags.options_from(arguments)
    told = tags_from(arguments) | flags.given(arguments, _OPENING)
    are_several, status = len(arguments.inputs) > 1, 0
    for name in arguments.inputs:
        try:
            facts = media.probe(source_of(name), options, **told)
        except InputError as error:
            if not are_several:
                raise
            say(f"{name}: {error}")
            status = 1
            continue
        named = {"file": name} if are_several else {}
        if arguments.json:  # Of several, each has a line.
            show(json.dumps(named | facts, indent=None if are_several else 2))
        else:
            rows = [*named.items(), *_rows(facts)]
            lines = [f"{label:<12}{printable(text)}" for label, text in rows if text]
            show("\n".join(lines + [""] * are_several))
    return status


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
