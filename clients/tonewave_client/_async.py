"""The client. The blocking one runs this on a thread."""

import asyncio
import json
import unicodedata
from collections.abc import AsyncIterable, Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Self
from urllib.parse import quote
from weakref import WeakSet

from tonewave_client._endpoint import Endpoint
from tonewave_client._errors import ServiceError, not_understood
from tonewave_client._files import Destination, Source, body_of, is_url, refuse_overwriting, writing
from tonewave_client._http import Http
from tonewave_client._models import Image, Job, Parameter, Session, job_from, session_from
from tonewave_client._outbox import Chunk
from tonewave_client._stream import AsyncStream
from tonewave_client._threads import notify

DEFAULT_URL = "http://127.0.0.1:8000"
_FIRST_POLL = 0.05
_SLOWEST_POLL = 0.5
_JOBS_A_PAGE = 200


class AsyncClient:
    """A Tonewave server, for asyncio.

    `timeout` is the longest silence, in seconds, while an answer is due. `retry_for` is the most
    time spent waiting between the attempts at one request, or to restore one stream.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        key: str | None = None,
        timeout: float = 300,
        retry_for: float = 60,
    ) -> None:
        self._endpoint = Endpoint(url, key, timeout, retry_for)
        self._http = Http(self._endpoint)
        self._streams: WeakSet[AsyncStream] = WeakSet()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        for stream in list(self._streams):
            await stream.aclose()
        await self._http.close()

    async def map_image(self, source: Source, **parameters: Parameter) -> Image:
        """Tone-map a still. The parameters are those of `POST /v1/images`."""
        async with body_of(source) as body:
            response = await self._http.request(
                "POST",
                "/v1/images",
                query=parameters,
                body=body,
                # In a session it would count as two frames.
                repeatable=all(_folded(n) != "session" or v is None for n, v in parameters.items()),
            )
        with self._interpreting():
            frame = response.headers.get("Tonewave-Frame")
            clusters = response.headers.get("Tonewave-Clusters")
            return Image(
                data=response.content,
                media_type=response.headers["Content-Type"],
                method=response.headers["Tonewave-Method"],
                notes=tuple(json.loads(response.headers.get("Tonewave-Notes", "[]"))),
                frame=None if frame is None else int(frame),
                clusters=None if clusters is None else int(clusters),
            )

    async def map_video(
        self,
        source: Source,
        destination: Destination,
        *,
        progress: Callable[[Job], object] | None = None,
        **parameters: Parameter,
    ) -> Job:
        """Submit a clip, wait, download the result, and delete the job, even when cancelled."""
        if parameters.get("result_url"):  # Deleting the job could lose a result that was refused.
            raise ValueError("map_video downloads the result: give result_url to submit_job")
        refuse_overwriting(source, destination)
        with writing(destination) as file:  # First, so that a bad path costs no upload.
            job = await self.submit_job(source, **parameters)
            try:
                job = await self.wait_for_job(job.id, progress=progress)
                await self.download_job(job.id, file)
            finally:
                with suppress(ServiceError, TimeoutError):  # The server expires it in any case.
                    await asyncio.wait_for(self.delete_job(job.id), 5)
        return job

    async def submit_job(self, source: Source, **parameters: Parameter) -> Job:
        """Upload a clip, or give a URL for the server to fetch.

        The parameters are those of `POST /v1/videos`, `result_url` and `webhook_url` among them.
        """
        if is_url(source):
            order = {"source_url": source, **parameters}
            response = await self._http.request("POST", "/v1/videos", json=order)
        else:
            async with body_of(source) as body:
                response = await self._http.request(
                    "POST", "/v1/videos", query=parameters, body=body
                )
        with self._interpreting():
            return job_from(response.json())

    async def list_jobs(self, *, status: str | None = None, limit: int | None = None) -> list[Job]:
        """This key's jobs, newest first: all of them, or the first `limit`."""
        jobs: list[Job] = []
        cursor = None
        while limit is None or len(jobs) < limit:
            count = _JOBS_A_PAGE if limit is None else min(_JOBS_A_PAGE, limit - len(jobs))
            query = {"status": status, "limit": count, "cursor": cursor}
            response = await self._http.request("GET", "/v1/videos", query=query)
            with self._interpreting():
                page = response.json()
                jobs += map(job_from, page["jobs"])
                if not (cursor := page["next"]):
                    break
        return jobs

    async def webhook_secret(self) -> str:
        """The secret that signs this key's webhooks, for `verify_webhook`."""
        response = await self._http.request("GET", "/v1/webhook-secret")
        with self._interpreting():
            return str(response.json()["secret"])

    async def get_job(self, job_id: str) -> Job:
        response = await self._http.request("GET", _path("videos", job_id))
        with self._interpreting():
            return job_from(response.json())

    async def wait_for_job(
        self, job_id: str, *, progress: Callable[[Job], object] | None = None
    ) -> Job:
        """The job once it is done, calling `progress` as it changes. A failed job raises."""
        pause, previous = _FIRST_POLL, None
        while True:
            job = await self.get_job(job_id)
            if job.error:
                raise job.error
            if job != previous:
                await notify(progress, job)
            if job.status == "done":
                return job
            await asyncio.sleep(pause)
            pause, previous = min(1.5 * pause, _SLOWEST_POLL), job

    async def download_job(self, job_id: str, destination: Destination) -> None:
        """Write a finished job's file. A path appears whole or not at all."""
        with writing(destination) as file:
            await self._http.download(f"{_path('videos', job_id)}/result", file)

    async def delete_job(self, job_id: str) -> None:
        """Cancel the job if it is running, and delete its files."""
        await self._http.request("DELETE", _path("videos", job_id))

    async def create_session(self, **options: Parameter) -> Session:
        """Start a run of frames that share a smoothed curve. Takes the options, and `fps`."""
        response = await self._http.request("POST", "/v1/sessions", json=options)
        with self._interpreting():
            return session_from(response.json())

    async def get_session(self, session_id: str) -> Session:
        response = await self._http.request("GET", _path("sessions", session_id))
        with self._interpreting():
            return session_from(response.json())

    async def delete_session(self, session_id: str) -> None:
        await self._http.request("DELETE", _path("sessions", session_id))

    def stream(
        self,
        source: Iterable[Chunk] | AsyncIterable[Chunk],
        *,
        input: Mapping[str, Any],
        output: Mapping[str, Any] | None = None,
        options: Mapping[str, Parameter] | None = None,
        session: str | None = None,
        stats: bool = False,
        drop_late: bool = False,
        on_event: Callable[[dict[str, Any]], object] | None = None,
    ) -> AsyncStream:
        """Send frames, or chunks of a container, and iterate over what comes back.

        The keywords are the fields of the protocol's `start` message. `on_event` is given the
        server's `stats`, `dropped`, `size`, `format` and `notice` messages.
        """
        start = {
            "type": "start",
            "input": _side(input),
            "output": _side(output or {}),
            "options": dict(options or {}),
            "session": session,
            "stats": stats,
            "drop_late": drop_late,
        }
        stream = AsyncStream(self._endpoint, source, start, on_event)
        self._streams.add(stream)
        return stream

    @contextmanager
    def _interpreting(self) -> Iterator[None]:
        try:
            yield
        except (KeyError, TypeError, ValueError) as error:
            raise not_understood(self._endpoint.url) from error


def _folded(text: str) -> str:
    """As the server compares names."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text))).lower()


def _side(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A stream's input or output. What the client itself reads gets its proper spelling."""
    side = dict(fields)
    for key in fields:
        if (name := _folded(str(key))) in {"format", "fps", "live"} and name not in side:
            side[name] = side.pop(key)
    if isinstance(side.get("format"), str):
        side["format"] = _folded(side["format"])
    return side


def _path(collection: str, identifier: str) -> str:
    # Dots are escaped too, so that an id cannot climb to another route.
    return f"/v1/{collection}/{quote(identifier, safe='').replace('.', '%2E')}"
