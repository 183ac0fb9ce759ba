"""Flags as people type them."""

import shutil
from pathlib import Path

import httpx
import pytest

from tests.cli.conftest import listing, pixels


@pytest.mark.parametrize(
    ("typed", "proper"),
    [
        ("IN OUT --max_width 48 --Operator Democratic", "--max-width 48 --operator democratic"),
        ("IN --operator=DEMOCRATIC --color-mix 20% OUT", "--operator democratic --colour-mix 0.2"),
        ("IN OUT --dither False", "--no-dither"),
        ("--dither=false IN OUT", "--no-dither"),
        ("--dither off IN --quiet yes OUT", "--no-dither"),
        ("IN OUT --no_dither True", "--no-dither"),
        ("--no-dither --dither IN OUT", ""),
        ("IN OUT --no-dither=0 --quiet=no", ""),
        ("IN OUT \u2014exposure -5e-1", "--exposure=-0.5"),
        ("--exposure 2 --exposure 1 IN OUT", "--exposure 1"),
    ],
)
def test_a_flag_acts_however_it_is_typed(run, still, typed, proper):
    run("MAP", *({"IN": still, "OUT": "a.png"}.get(word, word) for word in typed.split()))
    run("map", still, "b.png", *proper.split())
    assert (pixels("a.png") == pixels("b.png")).all()


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("mpa", "did you mean map?"),
        ("map a b --max-widht 4", "did you mean --max-width?"),
        ("map a b --operator dargo", "did you mean drago?"),
        ("stream --output-format mpgts", "did you mean mpegts?"),
        ("map a b --max-width 4 --max_width 4", "given twice"),
        ("map a b --exposure -1,5", "decimal comma"),
        ("map a b --fps 29,97", "decimal comma"),
        ("map a b --dither=maybe", "true or false"),
        ("map --exposure --quiet a b", "expected one argument"),
    ],
)
def test_a_slip_is_explained(run, typed, said):
    assert said in run(*typed.split(), status=2)[1][0]


def test_files_may_have_names_like_settings_and_flags(run, still, tmp_path):
    for name in ("on", "-a.exr"):
        shutil.copy(still, name)
    run("map", "--dither", "on", "a.png")
    run("map", "--", "-a.exr", "b.png")
    assert "--dither=on" in run("map", still, "c.png", "--dither", "on", status=2)[1][0]
    assert listing(tmp_path) == ["-a.exr", "a.png", "b.png", "on"]


def test_a_query_is_read_like_flags(run, server, still):
    def post(query, **body):
        url, key = f"{server.url}/v1/images?{query}", {"Authorization": "Bearer sesame"}
        return httpx.post(url, headers=key, **body or {"content": still.read_bytes()})

    answer = post("Operator=Democratic&max-width=48&color_mix=20%25")
    assert answer.headers["Tonewave-Operator"] == "democratic"
    run("map", still, "a.png", "--operator=democratic", "--max-width=48", "--colour-mix=0.2")
    assert answer.content == Path("a.png").read_bytes()
    assert "given twice" in post("max-width=4&max_width=4").json()["detail"]
    assert "did you mean max_width?" in post("max-widht=4").json()["detail"]
    form = post("", data={"Max-Width": "4"}, files={"file": still.read_bytes()})
    assert "belongs in the query string" in form.json()["detail"]
