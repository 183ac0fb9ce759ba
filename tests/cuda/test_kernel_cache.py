"""Compiled kernels on disk."""

import shutil
from types import SimpleNamespace

import pytest

from tonewave.backends._cuda import compiler, kernel_cache


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """What has been compiled. The images say which compilation made them."""
    targets = []

    def compile_source(nvrtc, source, target):
        targets.append(target)
        return compiler.Compiled(b"image %d" % len(targets), "")

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(compiler, "compile_source", compile_source)
    monkeypatch.setattr(compiler, "SOURCES", shutil.copytree(compiler.SOURCES, tmp_path / "src"))
    monkeypatch.setattr(kernel_cache, "images", {})
    return targets


def in_a_new_process(target="sm_89", version=(13, 0)):
    kernel_cache.images.clear()
    return kernel_cache.image_of(SimpleNamespace(getVersion=lambda: version), "source", target)


def test_a_kernel_is_compiled_once_for_each_target_and_compiler(compiled):
    assert in_a_new_process() == in_a_new_process() == b"image 1"
    assert in_a_new_process(target="sm_75") == b"image 2"
    assert in_a_new_process(version=(12, 9)) == b"image 3"
    assert in_a_new_process() == b"image 1"


def test_a_changed_header_is_noticed(compiled):
    in_a_new_process()
    with (compiler.SOURCES / "common" / "tone.h").open("a") as header:
        header.write("// changed")
    assert in_a_new_process() == b"image 2"


def test_a_damaged_entry_is_replaced(compiled, tmp_path):
    in_a_new_process()
    [entry] = (tmp_path / "cache" / "tonewave" / "kernels").iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    assert in_a_new_process() == in_a_new_process() == b"image 2"


def test_a_cache_that_cannot_be_written_is_done_without(compiled, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert [in_a_new_process(), in_a_new_process()] == [b"image 1", b"image 2"]
