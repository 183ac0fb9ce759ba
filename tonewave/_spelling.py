"""Names as people type them: in any case, with or without separators, or nearly right."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

from tonewave._errors import OptionError

_Value = TypeVar("_Value")

_INVISIBLE = r"\u00ad\u200b-\u200f\u2060\ufeff"  # marks that pasted text brings
_SEPARATORS = re.compile(rf"[\s._\-\u2010-\u2015\u2212{_INVISIBLE}]+")
_ALIKE = 0.7  # difflib's ratio: admits one slip in a name of four letters, but not another word
_SHORTEST_PART = 3  # fewer letters are part of too many names to point at one
_LONGEST_TEXT = 100  # no name is near this long, and comparing takes quadratic time


def folded(text: str) -> str:
    """`text` in lower case without its separators: `BT.2020` and `bt_2020` give `bt2020`.

    Any text is accepted. Full-width letters and digits become their ASCII forms.
    """
    return _SEPARATORS.sub("", unicodedata.normalize("NFKC", text)).lower()


def did_you_mean(text: str, names: Iterable[str]) -> str:
    """The end of an error message, `; did you mean NAME?`, or nothing if no name is near."""
    if len(text) > _LONGEST_TEXT:
        return ""
    typed = folded(text)
    known = {folded(name): name for name in reversed(list(names))}
    near = difflib.get_close_matches(typed, known, n=1, cutoff=_ALIKE)
    near = near or [name for name in known if sorted(name) == sorted(typed)]  # swapped letters
    if not near and len(typed) >= _SHORTEST_PART:
        containing = [name for name in known if typed in name]
        near = containing if len(containing) == 1 else []
    return f"; did you mean {known[near[0]]}?" if near else ""


def name_among(text: object, names: Collection[str]) -> str | None:
    """The one of `names` that `text` spells, in British or American English."""
    if not isinstance(text, str) or len(text) > _LONGEST_TEXT:
        return None
    if text in names:
        return text
    typed = _american(text)
    return next((name for name in names if _american(name) == typed), None)


def respelt(values: Mapping[Any, _Value], names: Collection[str]) -> dict[str, _Value]:
    """`values`, with each key that spells one of `names` replaced by it. Other keys stay."""
    typed: dict[str, Any] = {}
    for key in values:
        name = name_among(key, names) or str(key)
        if name in typed:
            first, second = str(typed[name])[:40], str(key)[:40]
            raise OptionError(f"option {name[:40]!r} is given twice, as {first!r} and {second!r}")
        typed[name] = key
    return {name: values[key] for name, key in typed.items()}


def unknown_option(name: str, names: Iterable[str]) -> str:
    return f"unknown option {name[:40]!r}{did_you_mean(name, names)}"


def comma_hint(value: object) -> str:
    """The end of an error message about a number. 1,500 has two readings, so neither is taken."""
    if isinstance(value, str) and re.search(r"(^|[0-9]),[0-9]", value):
        return "; a decimal comma is not read: write a point, as in 1.5, and no comma in thousands"
    return ""


def trimmed(text: str) -> str:
    """Without the spaces and invisible marks around it, and with a keyboard's minus sign."""
    return re.sub(r"^[\u2010-\u2015\u2212]", "-", re.sub(f"[{_INVISIBLE}]", "", text).strip())


def _american(text: str) -> str:
    return folded(text).replace("colour", "color")
