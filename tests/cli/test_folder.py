import os
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.cli.conftest import listing, tracks
from tonewave_cli._finished import recorded
from tonewave_cli._folder import output_names


def test_a_bad_file_is_reported_and_the_rest_are_mapped(run, put, clip, tmp_path):
    put("in/a.exr")
    put("in/broken.exr", b"\x76\x2f\x31\x01 and no more")
    put("in/deep/er/clip.MOV", clip)
    put("in/été 1.dat")
    put("in/a.xmp", b"<xmp/>")
    put("in/.hidden.exr")
    _, lines = run("map", "in", "out", status=1)
    assert listing(tmp_path / "out") == ["a.png", "deep/er/clip.mp4", "été 1.png"]
    assert sum("in/broken.exr: " in line for line in lines) == 1
    assert sum("in/a.xmp: note: left alone" in line for line in lines) == 1
    assert lines[-1] == "tonewave: 3 mapped, 1 failed"


def test_output_flags_apply_to_their_own_kind(run, put, clip, tmp_path):
    put("in/a.exr")
    put("in/b.mp4", clip)
    run("map", "in", "out", "--format", "jpeg", "--codec", "ffv1")
    assert listing(tmp_path / "out") == ["a.jpg", "b.mkv"]
    assert tracks("out/b.mkv")[0] == "ffv1"


def test_inputs_with_one_stem_keep_their_extensions(run, put, tmp_path):
    for name in ("a.exr", "a.hdr", "b.exr"):
        put(f"in/{name}")
    run("map", "in", "out")
    assert listing(tmp_path / "out") == ["a.exr.png", "a.hdr.png", "b.png"]


@given(
    st.sets(
        st.lists(st.sampled_from(["a", "A", "exr", "png", "2"]), min_size=1, max_size=3).map(
            ".".join
        )
    )
)
def test_no_two_outputs_collide_even_if_case_is_ignored(names):
    outputs = output_names({Path(name): ".png" for name in sorted(names)})
    assert len({name.casefold() for name in outputs.values()}) == len(names)


def test_a_second_run_maps_only_what_is_new_or_changed(run, put, tmp_path):
    put("in/same.exr")
    changed = put("in/changed.exr")
    run("map", "in", "in/sdr")
    kept = (tmp_path / "in/sdr/same.png").stat().st_ino
    os.utime(changed, (0, 1000))  # as when an older version is restored
    put("in/new.exr")
    assert "2 mapped, 1 skipped" in run("map", "in", "in/sdr")[1][-1]
    assert (tmp_path / "in/sdr/same.png").stat().st_ino == kept
    assert listing(tmp_path / "in/sdr") == ["changed.png", "new.png", "same.png"]
    assert run("map", "in", "in/sdr", "--overwrite")[1] == ["tonewave: 3 mapped"]


@pytest.mark.parametrize("flag", ["--operator=drago", "--max-width=32", "--primaries=p3"])
def test_changed_flags_map_finished_files_again(run, put, tmp_path, flag):
    put("in/a.exr")
    run("map", "in", "out")
    output = tmp_path / "out/a.png"
    if recorded(output) is None:
        pytest.skip("this file system has no extended attributes")
    before = output.read_bytes()
    assert run("map", "in", "out", flag)[1] == ["tonewave: 1 mapped"]
    assert output.read_bytes() != before
    assert "0 mapped, 1 skipped" in run("map", "in", "out", flag)[1][0]


def test_an_output_of_unknown_origin_is_not_skipped_silently(run, put):
    put("in/a.exr")
    put("out/a.png", b"made some other way")
    assert "1 skipped by age alone" in run("map", "in", "out", "--quiet")[1][0]


def test_an_output_never_lands_on_another_input(run, put, still, tmp_path):
    put("top/in/in/a.exr")
    victim = put("top/in/a.png")
    _, lines = run("map", "top/in", "top", "--overwrite", status=1)
    assert "would overwrite" in lines[0]
    assert victim.read_bytes() == still.read_bytes()


def test_names_stay_text(run, put):
    put(os.fsdecode("in/\x1b[2Jtwo\nlines\u202e".encode() + b"\xff.exr"), b"junk")
    _, (report, _) = run("map", "in", "out", status=1)
    assert r"in/\x1b[2Jtwo\nlines\u202e\udcff.exr: " in report


def test_pipes_loops_and_dangling_links_do_not_stop_it(run, put, tmp_path):
    put("in/a.exr")
    os.mkfifo("in/pipe")
    (tmp_path / "in/loop").symlink_to(".")
    (tmp_path / "in/gone.exr").symlink_to("nowhere")
    assert run("map", "in", "out", status=1)[1][-1] == "tonewave: 1 mapped, 1 failed"


@pytest.mark.parametrize("target", ["in", "in/.", "-", "in/a.exr", "film.mp4"])
def test_the_output_must_be_another_folder(run, put, tmp_path, target):
    put("in/a.exr")
    assert "folder" in run("map", "in", target, status=2)[1][0]
    assert listing(tmp_path) == ["in/a.exr"]


def test_an_empty_folder_is_refused(run, put):
    shutil.rmtree(put("in/sub/a.exr").parent)
    assert "no stills or clips" in run("map", "in", "out", status=1)[1][0]
