"""A job's URLs over HTTPS, and through a proxy."""

from tests.server.helpers import wait_for_job
from tests.service.jobs import frame_count, noisy_clip, waiting
from tests.support.remotes import Site, answer, self_signed, tunnel
from tests.support.server import Server, wait_until

CLIP = noisy_clip(frames=5)


def proxies(http="", https="", no=""):
    """In lower case, which overrides whatever the machine has."""
    return {"http_proxy": http, "https_proxy": https, "no_proxy": no}


def order(api, **fields):
    return api.post("/v1/videos", json=fields).json()["id"]


def test_only_a_trusted_certificate_is_spoken_to(tmp_path):
    environment = {"SSL_CERT_FILE": str(tmp_path / "ours.pem"), **proxies()}
    with (
        Site(tls=self_signed(tmp_path / "ours.pem")) as ours,
        Site(tls=self_signed(tmp_path / "other.pem")) as other,
        Server(tmp_path, allowed_urls=f"{ours.url},{other.url}", environment=environment) as server,
        server.client() as api,
    ):
        source = ours.serve("/in", answer(body=CLIP))
        links = {"result_url": ours.serve("/out", answer())}
        links["webhook_url"] = ours.serve("/hook", answer())
        order(api, source_url=source, **links)
        wait_until(lambda: ours.received["/hook"])
        assert frame_count(ours.received["/out"][0].body) == 5

        job_id = order(api, source_url=source, result_url=other.serve("/out", answer()))
        assert "not trusted" in wait_for_job(api, job_id, "failed")["error"]["message"]
        assert not other.received


def test_a_proxy_carries_both_schemes_but_for_the_hosts_that_are_excepted(tmp_path):
    certificate = tmp_path / "ours.pem"
    with (
        Site() as proxy,
        Site() as plain,
        Site() as near,
        Site(tls=self_signed(certificate)) as tls,
    ):
        address = proxy.url.replace("//", "//user:password@")
        environment = proxies(address, address, no=near.url.removeprefix("http://"))
        environment["SSL_CERT_FILE"] = str(certificate)
        proxy.serve(f"{plain.url}/in", answer(body=CLIP))
        proxy.serve(tls.url.removeprefix("https://"), answer(407), tunnel)
        links = {"source_url": f"{plain.url}/in", "result_url": tls.serve("/out", answer())}
        links["webhook_url"] = near.serve("/hook", answer())
        allowed = ",".join(links.values())
        with (
            Server(tmp_path, allowed_urls=allowed, environment=environment) as server,
            server.client() as api,
        ):
            order(api, **links)
            wait_until(lambda: near.received["/hook"])
            assert "proxy refuses" in server.log() and "password" not in server.log()
        assert frame_count(tls.received["/out"][0].body) == 5
        assert len(proxy.received) == 2 and not plain.received


def test_a_job_waits_while_its_operator_mends_the_proxy_or_the_certificates(tmp_path):
    with Site() as site:
        source = site.serve("/in", answer(body=CLIP))
        for name, environment in {
            "SSL_CERT_FILE": {"SSL_CERT_FILE": str(tmp_path / "missing.pem"), **proxies()},
            "HTTP_PROXY": proxies(http=site.url.replace("http", "gopher")),
        }.items():
            with (
                Server(tmp_path / name, allowed_urls=site.url, environment=environment) as server,
                server.client() as api,
            ):
                job_id = order(api, source_url=source)
                assert name in waiting(api, job_id)["waiting"]
        with Server(server.directory, allowed_urls=site.url) as server, server.client() as api:
            wait_for_job(api, job_id, "done")
