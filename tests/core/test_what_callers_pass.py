"""Arrays of any layout and library, Pillow images, open files, and options as a dict."""

import io
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from tests.core.tensors import Exported, OldExported, Tensor
from tests.stills.files import chart, codes, exif_with, icc_profile, npy, png, scene, shown
from tonewave import Frame, InputError, OptionError, Options, Session, cube_lut, tonemap
from tonewave.media import map_file, map_still, probe, read_still

LIGHT = scene()
FIRST = LIGHT.transpose(2, 0, 1).copy()
SDR = codes(chart(), 8)

FORMS = {
    "channels first": FIRST,
    "batch": LIGHT[None],
    "batch, channels first": FIRST[None],
    "dlpack": Exported(LIGHT),
    "old dlpack": OldExported(FIRST),
    "strided": Exported(LIGHT.repeat(2, axis=1)[:, ::2]),
    "requires grad": Tensor(FIRST[None], requires_grad=True),
}


@pytest.mark.parametrize("name", FORMS)
def test_an_array_in_any_form(name):
    given, expected = FORMS[name], tonemap(LIGHT)
    assert_array_equal(tonemap(given), expected, strict=True)
    assert_array_equal(Session(temporal="off").push(given)[0].to_array(), expected)
    assert_array_equal(read_still(given).frame.to_array(), LIGHT)


@pytest.mark.parametrize("wrap", [np.asarray, Exported, OldExported, Tensor])
def test_a_frame_is_not_copied_but_a_held_one_is(wrap):
    memory = FIRST.copy()
    frame = Frame.from_array(wrap(memory))
    assert np.shares_memory(frame.planes[0], memory)
    with Session(temporal="keyframes") as session:
        session.push(frame)
        memory[:] = 0
        assert session.flush()[0].to_array().mean() > 50


def test_bfloat16_is_widened():
    assert_array_equal(tonemap(Tensor(LIGHT, dtype="torch.bfloat16")), tonemap(LIGHT))


def test_grey_and_alpha_may_come_first():
    assert_array_equal(tonemap(FIRST[:1]), tonemap(LIGHT[..., 0]))
    mapped = tonemap(np.concatenate([FIRST, np.full((1, 32, 48), 0.5, np.float32)]))
    assert_array_equal(mapped, np.dstack([tonemap(LIGHT), np.full((32, 48), 128)]))


def test_uint16_is_still_pq_but_that_is_said():
    samples = codes(chart())
    with warnings.catch_warnings(action="error"):
        expected = tonemap(samples, transfer="pq")
        tonemap(LIGHT), tonemap(SDR)
        assert "PQ is assumed" in Session().push(samples)[0].report.notes[0]
    with pytest.warns(UserWarning, match="PQ is assumed") as caught:
        assert_array_equal(tonemap(samples), expected)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore:CMYK", "ignore:the file does not name")
@pytest.mark.parametrize("mode", sorted({*Image.MODES} - {"F"}))
def test_a_pillow_image_of_any_mode(mode):
    expected = Image.fromarray(SDR)
    if mode.startswith("I;16"):
        expected = expected.convert("L")
        stored = (np.asarray(expected, np.uint16) * 257).astype(">u2" if "B" in mode else "<u2")
        image = Image.frombytes(mode, expected.size, stored.tobytes())
    else:
        way = {"La": "LA", "RGBa": "RGBA", "PA": "P"}.get(mode, "RGB")
        image = expected.convert(way).convert(mode)
        expected = image.convert(way)
    mapped = tonemap(image, dither=False)
    assert np.abs(mapped[..., :3] - np.asarray(expected.convert("RGB"), int)).max() <= 1


def test_a_pillow_image_of_floats_is_light():
    assert_array_equal(tonemap(Image.fromarray(LIGHT[..., 0])), tonemap(LIGHT[..., 0]))


@pytest.mark.parametrize(
    "how",
    [
        {"icc_profile": icc_profile(lambda signal: signal**1.8)},
        {"icc_profile": icc_profile(lambda signal: signal, cicp=[9, 16, 0, 1])},
        {"transparency": 30},
        {"transparency": bytes(range(256))},
    ],
    ids=["profile", "pq", "one clear colour", "palette alpha"],
)
def test_a_pillow_image_gives_what_its_file_gives(how):
    file = io.BytesIO()
    Image.fromarray(SDR).quantize(64).save(file, "png", **how)
    found, expected = tonemap(Image.open(file), dither=False), shown(file.getvalue())
    assert_array_equal(found[..., 3:], expected[..., 3:])
    is_seen = expected[..., 3:].all(axis=2)
    assert_array_equal(found[is_seen], expected[is_seen])


def test_a_pillow_images_gamma_and_orientation():
    data = png(SDR, gAMA=(100_000).to_bytes(4), eXIf=exif_with(Orientation=6)[6:])
    found = read_still(Image.open(io.BytesIO(data))).frame.to_array()
    assert found.shape == (48, 32, 3)
    assert_array_equal(found, read_still(data).frame.to_array())


class Pipe:
    def __init__(self, data):
        self.read = io.BytesIO(data).read


def test_open_files_and_bytes():
    within = io.BytesIO(b"skip" + npy(LIGHT))
    within.read(4)
    for file in (within, Pipe(npy(LIGHT))):
        assert_array_equal(read_still(file).frame.to_array(), LIGHT)
    assert not within.closed
    for source in (npy(SDR), Pipe(npy(SDR)), SDR, Image.fromarray(SDR)):
        map_file(source, written := io.BytesIO())
        assert_array_equal(Image.open(written), SDR)


def test_options_as_a_dict():
    chosen, still = {"operator": "drago", "exposure": 1}, read_still(LIGHT)
    options, signal = Options(**chosen), Frame.from_array(chart(), transfer="pq")
    assert_array_equal(tonemap(LIGHT, chosen), tonemap(LIGHT, options))
    assert Session(chosen, exposure=2).options == options.replace(exposure=2)
    assert map_still(still, chosen, output={"format": "png"}).data == map_still(still, options).data
    assert map_file(LIGHT, io.BytesIO(), chosen).method == probe(LIGHT, chosen)["method"] == "drago"
    assert cube_lut(signal, chosen, size=3) == cube_lut([signal], options, size=3)
    with pytest.raises(OptionError, match="exposur"):
        tonemap(LIGHT, {"exposur": 1})


def closed_file():
    with io.BytesIO() as file:
        return file


@pytest.mark.parametrize(
    ("call", "given", "cause"),
    [
        (tonemap, "scene.exr", "read_still"),
        (tonemap, Path("scene.exr"), "read_still"),
        (tonemap, io.BytesIO(), "read_still"),
        (tonemap, None, "NoneType"),
        (tonemap, {"image": LIGHT}, "dict"),
        (tonemap, [[1.0], [1.0, 2.0]], "equal length"),
        (tonemap, [["a"]], "numbers"),
        (tonemap, LIGHT.astype(complex), "complex"),
        (tonemap, np.stack([FIRST, FIRST]), "batch of 2"),
        (tonemap, Tensor(LIGHT, dtype="torch.qint8"), "cannot export"),
        (tonemap, Image.open(io.BytesIO(png(SDR)[:200])), "truncated"),
        (read_still, None, "NoneType"),
        (read_still, 3, "int"),
        (read_still, "a\0b", "null"),
        (read_still, io.StringIO("text"), "binary"),
        (read_still, closed_file(), "closed"),
        (probe, closed_file(), "closed"),
        (map_still, "scene.exr", "read_still"),
        (cube_lut, None, "NoneType"),
        (cube_lut, "clip.mp4", "str"),
    ],
)
def test_anything_else_is_refused_with_its_cause(call, given, cause):
    with pytest.raises(InputError, match=cause):
        call(given)
