"""Which work counts against the GPU. The stand-in's times say nothing of a real one's."""

import numpy as np

from tests.gpu_video.test_server import RAW, raw_frames, run_job, run_stream, serving, streamed
from tests.server.helpers import finish, pfm, refusal_of, started
from tests.service.senders import Sender
from tests.support.server import wait_until


def gpu_load(server):
    return server.metric("tonewave_resource_load", resource="gpu")


def test_every_kind_of_work_on_it_counts(standin, clip, tmp_path):
    standin.supply(clip)

    def raw_stream(**options):
        with started(server, RAW, options=options) as (link, _):
            finish(link, raw_frames())

    def still(**options):
        with server.client() as api:
            picture = pfm(np.ones((40, 40, 3)))
            api.post("/v1/images", params=options, content=picture).raise_for_status()

    def seconds():
        return server.metric("tonewave_gpu_seconds_total")

    with serving(standin, tmp_path) as server:
        raw_stream(backend="cpu")
        still(backend="cpu")
        assert seconds() == gpu_load(server) == 0
        encoded = streamed(clip)
        for work in (
            raw_stream,
            still,
            lambda: run_stream(server, encoded),
            lambda: run_job(server, clip),
        ):
            before = seconds()
            work()
            assert seconds() > before
        wait_until(lambda: gpu_load(server) > 0)


def test_a_full_gpu_refuses_live_streams_but_not_those_for_the_cpu(standin, tmp_path):
    live = RAW | {"live": True}
    with (
        serving(standin, tmp_path, cores=10**6) as server,
        Sender(server, live | {"fps": 1000}, raw_frames()),
    ):
        wait_until(lambda: gpu_load(server) > 1.5)
        assert refusal_of(server, live)["code"] == "busy"
        with started(server, live, options={"backend": "cpu"}):
            assert server.metric("tonewave_load") > 1
