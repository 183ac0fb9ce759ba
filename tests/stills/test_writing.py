"""Output formats, their tags and metadata, downscaling, and sessions."""

import io
import weakref

import numpy as np
import pytest
from PIL import Image, ImageCms
from PIL.ExifTags import GPS, IFD, Base

from tests.stills import files
from tests.stills.files import chart, codes, convert, npy, png, scene, shown
from tonewave import LimitError, OptionError, Options, Session, tonemap
from tonewave.media import StillOutput, map_still, read_still
from tonewave.media._stills import mapping

FORMATS = ["png", "jpeg", "webp", "avif"]


def test_png_holds_exactly_what_the_library_renders():
    assert np.array_equal(convert(npy(scene())), tonemap(scene()))


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_shows_the_picture_and_is_tagged_srgb(format):
    still = read_still(npy(scene(64, 96)))
    mapped = map_still(still, output=StillOutput(format=format))
    image = Image.open(io.BytesIO(mapped.data))
    assert (image.get_format_mimetype(), image.size) == (mapped.media_type, (96, 64))
    assert np.abs(np.asarray(image, int) - tonemap(scene(64, 96))).mean() < 2.5
    if format == "png":
        assert "srgb" in image.info
    elif format == "avif":
        assert b"nclx\0\1\0\x0d" in mapped.data
    else:
        assert "sRGB" in ImageCms.getProfileDescription(io.BytesIO(image.info["icc_profile"]))
    assert mapped.timings.keys() == {"decode", "measure", "decide", "render", "encode"}


@pytest.mark.parametrize("format", FORMATS[1:])
def test_quality_trades_size(format):
    still = read_still(npy(scene(64, 96)))
    low, high = (map_still(still, output=StillOutput(format=format, quality=q)) for q in (20, 98))
    assert len(low.data) < len(high.data)


@pytest.mark.parametrize("format", FORMATS)
def test_alpha_is_kept_or_laid_over_black(format):
    alpha = np.repeat([0, 0.5, 1], 16) * np.ones((32, 1))
    result = shown(png(codes(np.dstack([chart(), alpha]), 8)), format=format)
    if format == "jpeg":
        assert np.abs(result - 255 * chart() * alpha[..., None]).mean() < 2
    else:
        assert np.abs(result[..., 3] - 255 * alpha).mean() < 1


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("source", ["jpeg", "avif", "tiff"])
def test_location_goes_unless_asked_for(source, format, keep):
    exif = Image.Exif()
    exif.update({Base.Make: "Maker", Base.Orientation: 6, Base.ImageDescription: "at home"})
    exif[IFD.GPSInfo] = {GPS.GPSLatitudeRef: "N", GPS.GPSLatitude: (51.0, 30.0, 0.0)}
    exif[IFD.Exif] = {Base.DateTimeOriginal: "2024:01:02 03:04:05", Base.MakerNote: b"at home"}
    still = read_still(files.pillow(codes(chart(), 8), source, exif=exif.tobytes()))
    data = map_still(still, output=StillOutput(format=format, keep_location=keep)).data
    image = Image.open(io.BytesIO(data))
    found = image.getexif()
    assert image.size == (32, 48)
    assert found.get(Base.Orientation, 1) == 1
    assert found[Base.Make] == "Maker"
    assert found.get_ifd(IFD.Exif) == {Base.DateTimeOriginal: "2024:01:02 03:04:05"}
    assert found.get_ifd(IFD.GPSInfo).get(GPS.GPSLatitude) == ((51, 30, 0) if keep else None)
    assert b"at home" not in data


@pytest.mark.parametrize(
    ("limits", "size"),
    [
        ({"max_width": 24}, (24, 16)),
        ({"max_width": 40, "max_height": 8}, (12, 8)),
        ({"max_width": 1}, (1, 1)),
        ({"max_height": 500}, (48, 32)),
    ],
)
def test_downscaling_keeps_the_shape_and_never_enlarges(limits, size):
    assert convert(npy(scene()), **limits).size == size


def test_downscaling_keeps_the_light_of_fine_detail():
    checks = (np.indices((64, 64)).sum(axis=0) % 2 * 255).astype(np.uint8)
    half_of_white = 187.5
    assert np.abs(shown(png(checks), max_width=16) - half_of_white).max() < 1.5


@pytest.mark.parametrize("code", [0, 1, 128, 255])
def test_dithered_downscaling_leaves_flat_areas_flat(code):
    flat = np.full((64, 64, 3), code, np.uint8)
    assert abs(np.mean(convert(png(flat), max_width=30)) - code) < 0.1


def test_hidden_colour_does_not_bleed_when_downscaling():
    rgba = np.full((32, 32, 4), (0, 255, 0, 0), np.uint8)
    rgba[:, :15] = (200, 0, 0, 255)
    result = shown(png(rgba), max_width=8)
    assert 0 < result[4, 3, 3] < 255
    assert np.abs(result[result[..., 3] > 0][:, :3] - (200, 0, 0)).max() <= 1


def test_the_input_is_freed_before_encoding(monkeypatch):
    held = [read_still(npy(scene()))]
    frame, encode, alive = weakref.ref(held[0].frame), mapping.encode, []
    monkeypatch.setattr(mapping, "encode", lambda *given: alive.append(frame()) or encode(*given))
    map_still(held.pop())
    assert alive == [None]


def test_a_formats_own_size_limit_is_named():
    with pytest.raises(LimitError, match="webp's limit of 16,383"):
        convert(npy(scene(1, 17_000)), format="webp")


def test_output_options_parse_text_and_name_their_faults():
    assert StillOutput.parse({"format": "JPG", "quality": "7"}) == StillOutput(
        format="jpeg", quality=7
    )
    for name, value in [("format", "gif"), ("quality", "0"), ("max_width", "x"), ("colour", "1")]:
        with pytest.raises(OptionError, match=name):
            StillOutput.parse({name: value})


def test_a_still_can_be_a_sessions_next_frame():
    still = read_still(npy(scene()))
    with Session(operator="democratic") as session:
        assert [map_still(still, session=session).report.index for _ in range(2)] == [0, 1]
    with pytest.raises(OptionError, match="temporal"):
        map_still(still, session=Session(temporal="keyframes"))
    assert map_still(still, Options(temporal="keyframes")).data == map_still(still).data
