"""Several inputs, patterns, what is passed over, and file times."""

import os
import struct
from pathlib import Path

import pytest
from PIL import Image

from tests.cli.conftest import ffmpeg, frames, listing
from tonewave.media import write_sample
from tonewave_cli import _finished

LONG_AGO = 1_500_000_000_123_456_789  # nanoseconds


@pytest.fixture
def tree(put):
    for name in ("a.exr", "b.hdr", "d/a.exr", "d/e/c.exr", "d/@eaDir/t.exr", "d/.h.exr"):
        put(name)


@pytest.mark.parametrize(
    ("arguments", "made"),
    [
        ("a.exr b.hdr out/", "a.png b.png"),
        ("a.exr --format jpg b.hdr --dither out", "a.jpg b.jpg"),
        ("*.exr out/", "a.png"),
        ("[ab].* out", "a.png b.png"),
        ("**/*.exr out/", "a.png d/a.png d/e/c.png"),
        ("d/** out/", "a.png e/c.png"),
        ("*/*/c.exr out/", "d/e/c.png"),
        ("* out/", "a.png b.png d/a.png d/e/c.png"),
        ("b.hdr d/ out/", "b.png d/a.png d/e/c.png"),
        ("a.exr d/a.exr out/", "a.exr.2.png a.exr.png"),
        ("a.exr ./d/../a.exr *.exr out/", "a.png"),
    ],
)
def test_each_file_is_mapped_once(run, tree, tmp_path, arguments, made):
    run("map", *arguments.split())
    assert listing(tmp_path / "out") == made.split()
    assert "0 mapped" in run("map", *arguments.split())[1][-1]
    assert listing(tmp_path / "out") == made.split()


def test_an_input_that_is_not_there_fails_alone(run, tree, tmp_path):
    _, lines = run("map", "gone", "*.dpx", "a.exr", "out/", status=1)
    assert "*.dpx: no file matches" in lines[0]
    assert lines[-1] == "tonewave: 1 mapped, 2 failed"


def test_a_name_with_a_wildcard_in_it_is_that_file(run, put, tmp_path):
    for name in ("a*.exr", "ab.exr", "[b].exr", "b.exr", "[2024] trip/x [1] y.exr"):
        put(name)
    run("map", "a*.exr", "[b].exr", "[2024] trip/x [1]*", "out")
    assert listing(tmp_path / "out") == ["[b].png", "a*.png", "x [1] y.png"]


def test_a_pattern_to_one_clip_is_a_sequence(run, put, tmp_path):
    put("s.1.exr"), put("s.2.exr")
    run("map", "s.*.exr", "new/clip.mp4")
    assert len(frames("new/clip.mp4")) == 2
    run("map", "s.#.exr", "out/")
    assert listing(tmp_path / "out") == ["s.1.png", "s.2.png"]


def test_several_inputs_go_to_a_server(run, tree, server, tmp_path):
    os.utime("b.hdr", ns=(0, LONG_AGO))
    run("map", "*.exr", "b.hdr", "out/", "--server", server.url)
    assert listing(tmp_path / "out") == ["a.png", "b.png"]
    assert Path("out/b.png").stat().st_mtime_ns == LONG_AGO


def hdr(name):
    write_sample(name, width=32, height=18)


@pytest.mark.parametrize("names", [["a.exr", "b.exr"], ["a.png", "b.png", "c.png"]])
def test_a_forgotten_out_costs_no_input(run, names):
    for name in names:
        hdr(name)
    before = Path(name).read_bytes()
    run("map", *names, status=2)
    assert Path(name).read_bytes() == before


def test_one_input_replaces_its_out_whatever_that_holds(run):
    hdr("a.png"), hdr("b.png")
    run("map", "a.png", "b.png", "--max-width", 16)
    assert Image.open("b.png").width == 16


@pytest.fixture
def no_records(monkeypatch):
    """As on a file system without extended attributes."""
    monkeypatch.setattr(_finished, "_ATTRIBUTE", "unsupported.name")


def test_a_folder_is_made_only_for_an_output(run, put, tmp_path):
    run("map", put("bad.exr", b"junk"), "x/y/a.png", status=1)
    assert not Path("x").exists()
    run("map", put("a.exr"), "x/y/a.png")
    assert listing(tmp_path / "x") == ["y/a.png"]


def test_an_extension_that_contradicts_a_flag_gets_a_warning(run, still, clip):
    (line,) = run("map", still, "y.png", "--format", "jpg")[1]
    assert "warning: the extension of y.png contradicts --format jpeg" in line
    assert Image.open("y.png").format == "JPEG"
    assert run("map", still, "y.JPEG", "--format", "jpg", "--container", "mkv")[1] == []
    lines = run("map", clip, "y.mp4", "--container", "mkv", "--duration", 0.1)[1]
    assert "contradicts --container mkv" in lines[0]


def test_what_is_not_media_is_passed_over_and_counted(run, put, tmp_path):
    clutter = {
        "a.exr.pp3": b"[Version]\nAppVersion=5.9\n",
        "a.dop": "Sidecar = {".encode("utf-16"),
        "manual.pdf": b"%PDF-1.7\n\xe2\xe3\0",
        "scan": b"%PDF-1.4\n\0",
        "LICENSE": b"The free use of these pictures is granted",
        "README": b"",
        "Thumbs.db": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(512),
        "edit.unheard-of": bytes(range(256)),
        "list.m3u8": b"#EXTM3U\n#EXT-X-VERSION:3\n",
    }
    for name, content in clutter.items():
        put(f"in/{name}", content)
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.1", "in/memo.m4a")
    folders = ["@eaDir", "sub/#recycle", "$Recycle.Bin", "__MACOSX", "Cat Previews.lrdata"]
    for name in (*(f"{folder}/t.jpg" for folder in folders), ".@__thumb/t.jpg"):
        put(f"in/{name}")
    for name in ("a.exr", "odd.txt", "bare", "odd2.pdf"):
        put(f"in/{name}")
    _, lines = run("map", "in", "out")
    assert listing(tmp_path / "out") == ["a.png", "bare.png", "odd.png", "odd2.png"]
    assert lines[-2].startswith(f"tonewave: {len(clutter) + 1 + len(folders)} passed over")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("empty.MP4", b""),
        ("page.jpg", b"<html>Not found</html>"),
        ("clip.braw", bytes(64)),
        ("torn", b"\x76\x2f\x31\x01\x02\0\0\0"),
        ("torn.dat", struct.pack(">I", 16) + b"ftypisom" + bytes(9)),
        ("layers", b"8BPS\0\x01" + bytes(64)),
    ],
)
def test_damaged_or_unsupported_media_is_still_a_failure(run, put, name, content):
    put(f"in/{name}", content)
    assert run("map", "in", "out", status=1)[1][-1] == "tonewave: 0 mapped, 1 failed"


def test_outputs_take_the_time_of_their_inputs(run, put):
    os.utime(put("in/a.exr"), ns=(0, LONG_AGO))
    run("map", "in", "out")
    run("map", "in/a.exr", "one.jpg")
    assert {Path(name).stat().st_mtime_ns for name in ("out/a.png", "one.jpg")} == {LONG_AGO}


@pytest.mark.parametrize("time", [LONG_AGO, 2 * LONG_AGO], ids=["past", "future"])
def test_without_records_times_tell_what_is_finished(run, put, no_records, time):
    source = put("in/a.exr")
    os.utime(source, ns=(0, time))
    run("map", "in", "out")
    assert "0 mapped" in run("map", "in", "out")[1][-1]
    while source.stat().st_ctime_ns <= Path("out/a.png").stat().st_ctime_ns:
        os.utime(source, ns=(0, time - 10**9))  # as when an older version is restored
    assert "1 mapped" in run("map", "in", "out")[1][-1]


def test_a_record_of_the_first_release_still_counts(run, put):
    os.utime(put("in/a.exr", b"\x76\x2f\x31\x01"), ns=(0, LONG_AGO))
    output = put("out/a.png", b"finished")
    made_from = b"1:0fce5122ba93a757ea67bd315c36b490eedcd1ce6685111e665c9fb9b035a9ad"
    try:
        os.setxattr(output, "user.tonewave.made-from", made_from)
    except (OSError, AttributeError):
        pytest.skip("this file system has no extended attributes")
    assert "1 skipped" in run("map", "in", "out", "--exposure", 1)[1][-1]
    assert "1 failed" in run("map", "in", "out", "--exposure", 1, "--regions", 9, status=1)[1][-1]
