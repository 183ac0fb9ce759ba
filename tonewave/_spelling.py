"""Names as people type them: in any case, with or without separators, or nearly right."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

# Spaces, dots, `_` and `-`, with the dashes and invisible marks that pasted text brings.
_SEPARATORS = re.compile(r"[\s._\-\u00ad\u200b-\u200d\u2010-\u2015\u2060\u2212\ufeff]+")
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
    if not near and len(typed) >= _SHORTEST_PART:
        containing = [name for name in known if typed in name]
        near = containing if len(containing) == 1 else []
    return f"; did you mean {known[near[0]]}?" if near else ""
