"""Imports point one way: command, then server and client, then library."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def imported_by(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("tonewave", ["tonewave_server", "tonewave_client", "tonewave_cli"]),
        ("server", ["tonewave_client", "tonewave_cli"]),
        ("clients/tonewave_client", ["tonewave", "tonewave_server", "tonewave_cli"]),
        ("tonewave/temporal", ["tonewave.media", "tonewave.session"]),
        ("tonewave/operators", ["tonewave.media", "tonewave.session", "tonewave.temporal"]),
        ("tonewave/operators", ["tonewave.backends._cpu", "tonewave.backends._cuda"]),
        ("tonewave/colour", ["tonewave.frames", "tonewave.backends", "tonewave.operators"]),
    ],
)
def test_no_import_points_back(folder, forbidden):
    names = set(imported_by(folder))
    assert names
    assert [
        name for name in names if f"{name}.".startswith(tuple(f"{f}." for f in forbidden))
    ] == []
