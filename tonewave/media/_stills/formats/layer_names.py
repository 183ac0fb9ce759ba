"""Find the layer that the option `layer` names."""

from collections.abc import Sequence

from tonewave._errors import OptionError

# Enough for a heavy render, while a message stays a size that a terminal or a response can hold.
_MOST_LISTED, _LONGEST_NAME = 100, 80


def find_layer(wanted: str, names: Sequence[str]) -> int | None:
    """By its name, else in any letter case, else by what follows one of its dots."""
    folded = wanted.strip().casefold()
    if wanted in names:
        return names.index(wanted)
    found = [at for at, name in enumerate(names) if name.casefold() == folded] or [
        at for at, name in enumerate(names) if name.casefold().endswith(f".{folded}")
    ]
    if len(found) > 1:
        rivals = _listed([names[at] for at in found])
        raise OptionError(f"option 'layer': {quoted(wanted)} could be any of {rivals}")
    return found[0] if found else None


def no_such_layer(wanted: str, names: Sequence[str]) -> OptionError:
    return OptionError(
        f"option 'layer': there is no layer {quoted(wanted)}; the file has {_listed(names)}"
    )


def find_numbered(wanted: str, names: Sequence[str]) -> int:
    """For pictures that count from 1, and whose names may be empty."""
    numbers = [str(at + 1) for at in range(len(names))]
    found = find_layer(wanted, numbers)
    if found is None and wanted.strip() and names.count(wanted) < 2:
        found = find_layer(wanted, names)
    if found is None:
        pairs = zip(numbers, names, strict=True)
        raise no_such_layer(wanted, [f"{at} ({name})" if name else at for at, name in pairs])
    return found


def quoted(name: str) -> str:
    """A file's or a user's text, fit for a message."""
    return repr(name[:_LONGEST_NAME])


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(quoted, names[:_MOST_LISTED])) + more
