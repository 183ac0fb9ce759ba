"""A request's overrides, on stills that are sent and stills that are kept."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.server.helpers import round_trip, started
from tests.stills.files import chart, codes, png, tiff, written
from tests.stills.test_light import INPUTS
from tonewave import LimitError, Options
from tonewave_server._overrides import within_limit
from tonewave_server._workers import stills


def pixels(response):
    return np.asarray(Image.open(io.BytesIO(response.raise_for_status().content))).astype(int)


def kept(api, data, **query):
    upload = api.post("/v1/uploads", content=data, params=query).raise_for_status().json()
    return f"/v1/uploads/{upload['id']}"


def test_a_kept_still_is_read_again_for_other_overrides(api):
    upload = kept(api, (INPUTS / "night_linear_float.tif").read_bytes(), linear_white=203)
    asked = [{}, {"transfer": "linear"}, {"linear_white": 2000}, {"transfer": "srgb"}, {}]
    replies = [api.get(f"{upload}/image", params=query) for query in asked]
    methods = [reply.headers["Tonewave-Method"] for reply in replies]
    assert methods == ["graded", "scene", "graded", "sdr", "graded"]
    assert pixels(replies[2]).mean() > 2 * pixels(replies[0]).mean()
    assert api.get(f"{upload}/analysis?transfer=linear").json()["method"] == "scene"
    assert api.get(f"{upload}/clipped?max_pixels=5").status_code == 413
    assert api.get(f"{upload}/image?linear_white=dim").status_code == 400


def test_each_page_of_a_kept_still(api):
    pages = np.stack([codes(chart(), 8), codes(chart(), 8)[::-1]])
    upload = kept(api, tiff(pages))
    for number in (1, 2, 1):
        assert np.array_equal(pixels(api.get(f"{upload}/image?layer={number}")), pages[number - 1])
    assert api.get(f"{upload}/image?layer=3").status_code == 400


def test_a_request_cannot_raise_the_limit(api):
    data = bytearray(png(codes(chart(), 8)))
    data[16:24] = (20_000).to_bytes(4) * 2
    reply = api.post("/v1/images?max_pixels=999999999", content=bytes(data))
    assert reply.status_code == 413 and "250,000,000" in reply.text


def test_a_job_may_lower_the_limit(api, clip):
    assert api.post("/v1/videos?max_pixels=1000", content=clip).status_code == 413
    assert api.post("/v1/videos?max_pixels=10000&duration=0.1", content=clip).status_code == 202


def test_raw_linear_frames_may_have_a_white(server):
    source = {"format": "rgbf32le", "width": 8, "height": 8, "linear_white": 203}
    with started(server, source, options={"dither": False}) as (link, _):
        mapped = round_trip(link, np.full((8, 8, 3), 0.05, np.float32).tobytes())
    assert set(mapped[-1]) == {63}  # 5% of white, in sRGB


def test_a_layers_own_size_counts(tmp_path):
    def write(file):
        with tifffile.TiffWriter(file) as writer:
            for side in (40, 400):
                writer.write(np.zeros((side, side, 3), np.uint8), photometric="rgb")

    (path := tmp_path / "pages").write_bytes(written(write))

    def needed(limit, **tags):
        return stills.memory_needed(None, stills.Source(path, within_limit(tags, limit)), Options())

    assert needed(10**6, layer="2") > 50 * needed(10**6, layer="1")
    with pytest.raises(LimitError, match="400x400"):
        needed(10**4, layer="2")
