"""Imports point one way: command, then server and client, then library. None forms a cycle."""

import ast
import re
import tomllib
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from itertools import count, pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def imports_in(path, package):
    """Full names, wherever they are imported: in a function and under TYPE_CHECKING too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_by_module(packages):
    """A module's key is its name's parts, such as ("tonewave", "media", "__init__")."""
    found = {}
    for package in packages:
        for path in [*package.rglob("*.py"), *package.rglob("*.pyi")]:
            module = path.relative_to(package.parent).with_suffix("").parts
            found[module] = list(imports_in(path, ".".join(module[:-1])))
    return found


def home_of(name, modules):
    """The module that an imported name is, or is taken from. None if it is not ours."""
    parts = tuple(name.split("."))
    candidates = [parts, (*parts, "__init__"), parts[:-1], (*parts[:-1], "__init__")]
    return next((each for each in candidates if each in modules), None)


def cycle_among(packages):
    """The imports that make up one cycle, if there is any.

    An import counts between the two siblings that hold its ends, be they modules or packages. So
    two packages may not import each other, even if no single module is on a cycle.
    """
    modules, graph = imports_by_module(packages), defaultdict(dict)
    for module, names in modules.items():
        for name in names:
            if (home := home_of(name, modules)) not in (None, module):
                depth = next(n for n in count(1) if module[:n] != home[:n])
                graph[module[:depth]][home[:depth]] = f"{'.'.join(module)} imports {name}"
    return cycle_of(graph)


def cycle_of(graph):
    """`graph[user][used]` says in words where that import is."""
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return [graph[user][used] for user, used in pairwise(reversed(error.args[1]))]
    return []


def source_packages():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    return [ROOT / folder for folder in settings["tool"]["scikit-build"]["wheel"]["packages"]]


def imported_by(folder):
    return {name for names in imports_by_module([ROOT / folder]).values() for name in names}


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
    names = imported_by(folder)
    assert names
    assert [
        name for name in names if f"{name}.".startswith(tuple(f"{f}." for f in forbidden))
    ] == []


def test_there_is_no_cycle():
    packages = source_packages()
    assert packages and all((package / "__init__.py").is_file() for package in packages)
    cycle = cycle_among(packages)
    assert not cycle, "\n".join(cycle)


@pytest.mark.parametrize(
    ("folder", "files", "statement"),
    [
        ("clients/web", "*.js", r'(?:from|import)[ (]"(\..+?)"'),
        ("gpu_kernels", "*.h", r'#include "(.+?)"'),
    ],
    ids=["scripts", "headers"],
)
def test_there_is_no_cycle_outside_python(folder, files, statement):
    graph = defaultdict(dict)
    for path in (ROOT / folder).resolve().rglob(files):
        for name in re.findall(statement, path.read_text()):
            graph[path][(path.parent / name).resolve()] = f"{path.name} imports {name}"
    assert graph
    assert cycle_of(graph) == []


def cycle_in(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return cycle_among(list(folder.iterdir()))


@pytest.mark.parametrize(
    "way_back",
    [
        "import p.a",
        "from p import a",
        "from p.a import thing",
        "from . import a",
        "from .a import thing",
        "def later():\n    import p.a",
        "if TYPE_CHECKING:\n    from p.a import Thing",
    ],
)
def test_a_cycle_is_found_however_it_is_written(tmp_path, way_back):
    files = {"p/a.py": "import p.b", "p/b.py": "import p.c", "p/c.py": way_back}
    cycle = cycle_in(tmp_path, files)
    assert len(cycle) == 3 and {"p.a imports p.b", "p.b imports p.c"} < set(cycle)


@pytest.mark.parametrize(
    "files",
    [
        {"p/x/a.py": "import p.y.a", "p/y/a.py": "", "p/y/b.py": "import p.x.b", "p/x/b.py": ""},
        {"p/a.py": "import q.a", "q/a.py": "", "q/b.py": "import p.b", "p/b.py": ""},
        {"p/a.py": "import p.x.a", "p/x/a.py": "", "p/x/b.py": "import p.a"},
        {"p/__init__.py": "from p.a import thing", "p/a.py": "from p import VERSION"},
    ],
    ids=["siblings", "top level", "module and package", "__init__"],
)
def test_a_cycle_through_a_package_is_found(tmp_path, files):
    assert len(cycle_in(tmp_path, files)) == 2


def test_a_module_taken_from_its_package_is_no_cycle(tmp_path):
    files = {"p/__init__.py": "import p.a", "p/a.py": "from p import b, c", "p/b.py": "import os"}
    assert cycle_in(tmp_path, files | {"p/c.pyi": ""}) == []
