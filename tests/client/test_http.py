import asyncio
import inspect
import io
import subprocess
import sys

import av
import numpy as np
import pytest
from PIL import Image

import tonewave_client as service
from tests.client.conftest import KEY
from tests.support.server import free_port
from tonewave import Options
from tonewave.media import map_still, read_still
from tonewave_client import AsyncClient, Client


def pixels(data):
    return np.asarray(Image.open(io.BytesIO(data)))


def test_importing_it_loads_no_library_kernels_or_codecs():
    script = "import sys, tonewave_client; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "httpx" in loaded
    assert not loaded & {"tonewave", "numpy", "av", "PIL", "OpenEXR", "imagecodecs", "cupy"}


def test_both_clients_have_the_same_methods():
    def methods(kind):
        return {
            name: [
                (each.name, each.default) for each in inspect.signature(method).parameters.values()
            ]
            for name, method in vars(kind).items()
            if name == "__init__" or not (name.startswith("_") or name.endswith("close"))
        }

    assert "map_image" in methods(Client)
    assert methods(Client) == methods(AsyncClient)


def test_an_image_from_any_source_equals_the_librarys(client, samples):
    path = samples / "still.exr"
    expected = map_still(read_still(path), Options(exposure=0.5, dither=False)).data
    part_read = io.BytesIO(b"skip" + path.read_bytes())
    part_read.seek(4)
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as pipe:
        for source in (path, str(path), path.read_bytes(), part_read, pipe.stdout):
            image = client.map_image(source, exposure=0.5, dither=False, quality=None)
            assert (image.media_type, image.method, image.frame) == ("image/png", "scene", None)
            assert np.array_equal(pixels(image.data), pixels(expected))


def test_async_requests_run_together(server, samples):
    async def main():
        async with AsyncClient(server.url, key=KEY) as client:
            calls = (client.map_image(samples / "still.exr", max_width=n) for n in (16, 32, 48))
            return await asyncio.gather(*calls)

    assert [pixels(image.data).shape[1] for image in asyncio.run(main())] == [16, 32, 48]


def test_a_session_counts_its_frames(client, samples):
    session = client.create_session(operator="drago", fps=24, exposure=None)
    indices = [client.map_image(samples / "still.exr", session=session.id).frame for _ in range(2)]
    session = client.get_session(session.id)
    assert (indices, session.frames, session.fps, session.method) == ([0, 1], 2, 24, "drago")
    assert len(session.curve) == 64
    client.delete_session(session.id)
    with pytest.raises(service.NotFoundError):
        client.get_session(session.id)


def test_map_video_reports_progress_and_cleans_up(client, samples, tmp_path):
    seen = []

    def progress(job):
        seen.append(job.progress)
        client.get_job(job.id)  # A callback may use the client.

    job = client.map_video(samples / "clip.mp4", tmp_path / "out.mp4", progress=progress, crf=30)
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with av.open(tmp_path / "out.mp4") as container:
        assert sum(1 for _ in container.decode(video=0)) == job.frames > 0
    assert list(tmp_path.iterdir()) == [tmp_path / "out.mp4"]
    with pytest.raises(service.NotFoundError):
        client.get_job(job.id)


def test_a_failing_callback_cancels_the_job_and_spares_the_old_file(client, samples, tmp_path):
    (tmp_path / "out.mp4").write_bytes(b"old")

    def progress(job):
        raise LookupError(job.id)

    with pytest.raises(LookupError) as caught:
        client.map_video(samples / "clip.mp4", tmp_path / "out.mp4", progress=progress)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
    with pytest.raises(service.NotFoundError):
        client.get_job(caught.value.args[0])


def test_an_input_is_never_overwritten(client, samples):
    with pytest.raises(ValueError, match="overwrite"):
        client.map_video(samples / "clip.mp4", samples / "clip.mp4")


def test_a_broken_download_carries_on_where_it_stopped(client, relay, samples):
    job = client.wait_for_job(client.submit_job(samples / "clip.mp4").id)
    whole, pieced = io.BytesIO(), io.BytesIO()
    client.download_job(job.id, whole)
    relay.cuts = [1500, 1500]
    with Client(relay.url, key=KEY) as relayed:
        relayed.download_job(job.id, pieced)
    assert relay.requests.count(b"Range: bytes=") == 2
    assert pieced.getvalue() == whole.getvalue()


@pytest.mark.parametrize(
    ("body", "parameters", "kind", "named"),
    [
        (b"#?RADIANCE\n", {}, service.InputError, "Radiance"),
        (b"#?RADIANCE\n\n-Y 900 +X 900\n", {}, service.LimitError, "100,000"),
        (b"x", {"exposure": 99}, service.OptionError, "exposure"),
        (b"x", {"colour": "red"}, service.OptionError, "colour"),
    ],
)
def test_refusals_are_typed(client, body, parameters, kind, named):
    with pytest.raises(kind, match=named) as caught:
        client.map_image(body, **parameters)
    assert 400 <= caught.value.status < 500
    assert caught.value.request_id
    assert caught.value.retry_after is None


def test_a_wrong_key_is_typed_even_for_a_large_upload(server):
    with Client(server.url, key="barley") as client, pytest.raises(service.AuthenticationError):
        client.map_image(bytes(30_000_000))


@pytest.mark.parametrize("identifier", ["../operators", "..", "a?b"])
def test_an_id_stays_an_id(client, identifier):
    with pytest.raises(service.NotFoundError):
        client.get_job(identifier)


def test_a_server_that_never_answered_is_not_waited_for():
    with (
        Client(f"127.0.0.1:{free_port()}", retry_for=10**6) as client,
        pytest.raises(service.ConnectionFailedError),
    ):
        client.create_session()


@pytest.mark.parametrize("ending", ["/", "/v1", "/v1/", "/v1/images", "/v1/stream"])
def test_an_address_may_be_that_of_a_route(server, ending):
    with Client(server.url + ending, key=KEY) as client:
        assert client.create_session().frames == 0


@pytest.mark.parametrize(
    "url", ["", "ftp://a", "http://", "http://a:b", "http://a?b", "http://u:p@a"]
)
def test_a_malformed_address_is_refused(url):
    with pytest.raises(ValueError, match="address"):
        Client(url)
