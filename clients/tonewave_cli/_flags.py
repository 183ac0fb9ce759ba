"""Flags made from the library's models, so that the two cannot drift apart."""

import argparse
from collections.abc import Collection, Mapping
from typing import Any

from pydantic import BaseModel

from tonewave import Options
from tonewave.media import Selection, StillOutput, VideoOutput

USUAL_SERVER = "http://127.0.0.1:8000"
_PLACEHOLDERS = dict.fromkeys(["start", "duration", "gop"], "SECONDS") | (
    dict.fromkeys(["bitrate", "max_bitrate"], "RATE")
)


def add_option_flags(parser: argparse.ArgumentParser) -> None:
    _add_fields(parser.add_argument_group("tone mapping"), _fields_of(Options))


def add_output_flags(parser: argparse.ArgumentParser, only: Collection[str] = ()) -> None:
    fields = _fields_of(StillOutput) | _fields_of(VideoOutput)
    fields["format"] = fields["format"] | {"default": "by the extension, or png"}
    wanted = {name: field for name, field in fields.items() if not only or name in only}
    chosen = {name: wanted.pop(name) for name in Selection.model_fields if name in wanted}
    for title, group in {"output": wanted, "which part of a video": chosen}.items():
        _add_fields(parser.add_argument_group(title), group)


def add_fps_flag(parser: argparse.ArgumentParser) -> None:
    text = "The frame rate of a sequence, or of video with no times."
    parser.add_argument("--fps", type=frame_rate, metavar="N", help=text)


def add_webhook_flag(parser: argparse._ActionsContainer) -> None:
    text = "The server calls this when a clip's job ends."
    parser.add_argument("--webhook-url", metavar="URL", help=text)


def add_quiet_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", help="Show errors and warnings only.")


def frame_rate(text: str) -> float:
    """A number, or a ratio as FFmpeg gives it."""
    frames, slash, seconds = text.partition("/")
    try:
        return float(frames) / float(seconds if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"should be like 24 or 30000/1001, not {text!r}") from None


def share(text: str) -> float:
    """A part of a whole: 0.25 or 25%."""
    number = text.strip()
    return float(number[:-1]) / 100 if number.endswith("%") else float(number)


def given(arguments: argparse.Namespace, names: Collection[str]) -> dict[str, Any]:
    """Those of these flags that the user set."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def options_from(arguments: argparse.Namespace) -> Options:
    return Options.parse(given(arguments, Options.model_fields))


def output_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """The fields of StillOutput and VideoOutput that were set, checked."""
    still = StillOutput.parse(given(arguments, StillOutput.model_fields))
    video = VideoOutput.parse(given(arguments, VideoOutput.model_fields))
    return still.model_dump(exclude_unset=True) | video.model_dump(exclude_unset=True)


def _fields_of(model: type[BaseModel]) -> dict[str, dict[str, Any]]:
    return dict(model.model_json_schema()["properties"])


def _add_fields(group: argparse._ArgumentGroup, fields: Mapping[str, Mapping[str, Any]]) -> None:
    # Values stay text: the models parse them, and name the option in their errors.
    for name, field in fields.items():
        flag = f"--{name.replace('_', '-')}"
        schema = {**field.get("anyOf", [{}])[0], **field}
        text = _help(schema, is_time=_PLACEHOLDERS.get(name) == "SECONDS").replace("%", "%%")
        if schema["type"] == "boolean":
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        else:
            usual = "NAME" if "enum" in schema and schema["type"] == "string" else "N"
            group.add_argument(flag, metavar=_PLACEHOLDERS.get(name, usual), help=text)


def _help(schema: Mapping[str, Any], *, is_time: bool) -> str:
    sentences = [schema["description"]]
    if "enum" in schema:
        sentences.append(f"One of: {', '.join(map(str, schema['enum']))}.")
    elif "minimum" in schema and "maximum" in schema and not is_time:
        sentences.append(f"From {schema['minimum']:g} to {schema['maximum']:g}.")
    if (default := schema.get("default")) is not None:
        shown = ("on" if default else "off") if isinstance(default, bool) else default
        sentences.append(f"Default: {shown}.")
    if "operators" in schema:
        sentences.append(f"For {', '.join(schema['operators'])}.")
    return " ".join(sentences)
