"""Environment variables that look as if they were meant for Tonewave, but that it does not read.

Every subcommand asks, so nothing heavy is imported unless there is a name to look up.
"""

import difflib
import logging
import os
import re
from collections.abc import Iterator, Mapping

_PREFIX = "TONEWAVE_"
_CLIENT_KEY, _SERVER_KEYS = "TONEWAVE_API_KEY", "TONEWAVE_API_KEYS"
_NOT_SETTINGS = {"TONEWAVE_THREADS", "TONEWAVE_CPU", "TONEWAVE_SOLVER", _CLIENT_KEY}
# What Kubernetes injects for each Service whose name begins with ours, beside NAME_PORT=tcp://…
_SERVICE_LINK = r".*_(SERVICE_(HOST|PORT(_\w+)?)|PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_PORT|_ADDR)?)"
_PREFIX_LIKENESS = 0.85  # one letter wrong, missing or added, or two changed places
_log = logging.getLogger("tonewave.server")


def warn_of_slips(*, serving: bool = False) -> None:
    for sentence in slips(os.environ, serving=serving):
        _log.warning("%s", sentence)


def slips(environment: Mapping[str, str], *, serving: bool) -> Iterator[str]:
    """A sentence for each. None holds a value, which may be a secret."""
    if serving and environment.get(_CLIENT_KEY) and not environment.get(_SERVER_KEYS):
        yield f"{_CLIENT_KEY} is for clients, and guards nothing: did you mean {_SERVER_KEYS}?"
    for name, value in sorted(environment.items()):
        is_link = re.fullmatch(_SERVICE_LINK, name) or (
            name.endswith("_PORT") and re.match("(tcp|udp|sctp)://", value)
        )
        if name not in _NOT_SETTINGS and _looks_like_ours(name) and not is_link:
            yield from _slip_in(name)


def _looks_like_ours(name: str) -> bool:
    prefix = name.upper().partition("_")[0]
    likeness = difflib.SequenceMatcher(None, prefix, _PREFIX[:-1]).ratio()
    return prefix.startswith(_PREFIX[:-1]) or likeness >= _PREFIX_LIKENESS


def _slip_in(name: str) -> Iterator[str]:
    from tonewave_server._settings import Settings, variable

    settings = set(map(variable, Settings.model_fields))
    shown = name if name.isprintable() else repr(name)
    if name in settings:
        return
    if name.upper() in settings:
        yield f"{shown} is taken for {name.upper()}: write it in capitals"
    elif likely := _likely(name.upper(), settings | _NOT_SETTINGS):
        yield f"{shown} is not a setting, and is ignored: did you mean {likely}?"
    else:
        yield f"{shown} is not a setting, and is ignored"


def _likely(name: str, known: set[str]) -> str | None:
    """The prefix is left out, since it would make any two names look alike."""
    rest = re.sub("^(TONEWAVE|[^_]*)[_-]*", "", name)
    matches = difflib.get_close_matches(rest, [each.removeprefix(_PREFIX) for each in known], n=1)
    return _PREFIX + matches[0] if matches else None
