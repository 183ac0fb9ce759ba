"""Options that are spelt otherwise are neither lost nor doubled where they are merged."""

import io

from PIL import Image

import tonewave
from tests.server.helpers import SOURCE, assert_problem, frames, refusal_of, started
from tonewave.media import map_file
from tonewave_client import Client


def test_the_library_merges_by_meaning(still):
    with tonewave.Session({"color_mix": 0.1}, colour_mix=0.2) as session:
        assert session.options.colour_mix == 0.2
    file = io.BytesIO()
    map_file(io.BytesIO(still), file, output={"Format": "JPG", "max-width": 8}, maxWidth=16)
    assert (Image.open(file).format, Image.open(file).width) == ("JPEG", 16)
    frame = tonewave.Frame.from_buffer(bytes(12), format="RGB24", width=2, height=2)
    assert frame.format == "rgb24"


def test_a_stream_changes_the_options_of_its_session(server, api):
    session = api.post("/v1/sessions", json={"color-mix": "10%", "FPS": 25}).json()
    assert (session["options"], session["fps"]) == ({"colour_mix": 0.1}, 25)
    source = SOURCE | {"format": SOURCE["format"].upper()}
    typed = {"options": {"Color_Mix": 0.2}, "output": {"Format": "NV12", "bit-depth": 8}}
    with started(server, source, session=session["id"], **typed) as (_, ready):
        assert ready["options"]["colour_mix"] == 0.2


def test_slips_in_json_are_explained(server, api):
    answer = api.post("/v1/sessions", json={"fps": "29,97"})
    assert_problem(answer, 400, "invalid-option", "decimal comma")
    assert "did you mean transfer" in str(refusal_of(server, SOURCE | {"transfr": "pq"}))
    assert "given twice" in str(refusal_of(server, SOURCE | {"Width": 2}))


def test_an_upload_is_of_the_kind_that_was_meant(api, clip):
    assert api.post("/v1/uploads?Kind=Video", content=clip).json()["kind"] == "video"


def test_the_client_knows_an_encoded_output_by_any_spelling(server):
    with (
        Client(server.url) as client,
        client.stream(frames()[:3], input=SOURCE, output={"Format": "MPEG-TS"}) as stream,
    ):
        assert b"".join(stream)[0] == 0x47
        assert stream.status.frames == 3
