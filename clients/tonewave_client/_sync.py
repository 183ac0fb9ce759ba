"""The blocking client: the async one, run on an event loop of its own."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self, TypeVar

from tonewave_client._async import DEFAULT_URL, AsyncClient
from tonewave_client._files import Destination, Source
from tonewave_client._models import Image, Job, Parameter, Session
from tonewave_client._outbox import Chunk
from tonewave_client._stream import AsyncStream
from tonewave_client._threads import LoopThread

T = TypeVar("T")


class Stream:
    """An iterator of output frames or chunks. Made by `Client.stream`."""

    def __init__(self, stream: AsyncStream, loop: LoopThread) -> None:
        self.status = stream.status
        self._stream = stream
        self._loop = loop

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> bytes:
        try:
            return self._loop.run(self._stream.__anext__())
        except StopAsyncIteration:
            raise StopIteration from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if not self._loop.closed:
            self._loop.run(self._stream.aclose())


class Client:
    """A Tonewave server. It has the methods of `AsyncClient`, and threads may share it."""

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        key: str | None = None,
        timeout: float = 300,
        retry_for: float = 60,
    ) -> None:
        self._client = AsyncClient(url, key=key, timeout=timeout, retry_for=retry_for)
        self._loop = LoopThread()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if not self._loop.closed:
            self._loop.close(self._client.aclose())

    def map_image(self, source: Source, **parameters: Parameter) -> Image:
        """Tone-map a still. The parameters are those of `POST /v1/images`."""
        return self._loop.run(self._client.map_image(source, **parameters))

    def map_video(
        self,
        source: Source,
        destination: Destination,
        *,
        progress: Callable[[Job], object] | None = None,
        **parameters: Parameter,
    ) -> Job:
        """Submit a clip, wait, download the result, and delete the job, even on Ctrl-C."""
        return self._loop.run(
            self._client.map_video(source, destination, progress=_off_loop(progress), **parameters)
        )

    def submit_job(self, source: Source, **parameters: Parameter) -> Job:
        """Upload a clip, or give a URL for the server to fetch.

        The parameters are those of `POST /v1/videos`, `result_url` and `webhook_url` among them.
        """
        return self._loop.run(self._client.submit_job(source, **parameters))

    def list_jobs(self, *, status: str | None = None, limit: int | None = None) -> list[Job]:
        """This key's jobs, newest first: all of them, or the first `limit`."""
        return self._loop.run(self._client.list_jobs(status=status, limit=limit))

    def webhook_secret(self) -> str:
        """The secret that signs this key's webhooks, for `verify_webhook`."""
        return self._loop.run(self._client.webhook_secret())

    def get_job(self, job_id: str) -> Job:
        return self._loop.run(self._client.get_job(job_id))

    def wait_for_job(self, job_id: str, *, progress: Callable[[Job], object] | None = None) -> Job:
        """The job once it is done, calling `progress` as it changes. A failed job raises."""
        return self._loop.run(self._client.wait_for_job(job_id, progress=_off_loop(progress)))

    def download_job(self, job_id: str, destination: Destination) -> None:
        """Write a finished job's file. A path appears whole or not at all."""
        self._loop.run(self._client.download_job(job_id, destination))

    def delete_job(self, job_id: str) -> None:
        """Cancel the job if it is running, and delete its files."""
        self._loop.run(self._client.delete_job(job_id))

    def create_session(self, **options: Parameter) -> Session:
        """Start a run of frames that share a smoothed curve. Takes the options, and `fps`."""
        return self._loop.run(self._client.create_session(**options))

    def get_session(self, session_id: str) -> Session:
        return self._loop.run(self._client.get_session(session_id))

    def delete_session(self, session_id: str) -> None:
        self._loop.run(self._client.delete_session(session_id))

    def stream(
        self,
        source: Iterable[Chunk],
        *,
        input: Mapping[str, Any],
        output: Mapping[str, Any] | None = None,
        options: Mapping[str, Parameter] | None = None,
        session: str | None = None,
        stats: bool = False,
        drop_late: bool = False,
        on_event: Callable[[dict[str, Any]], object] | None = None,
    ) -> Stream:
        """As `AsyncClient.stream`. The source is read on another thread."""
        stream = self._client.stream(
            source,
            input=input,
            output=output,
            options=options,
            session=session,
            stats=stats,
            drop_late=drop_late,
            on_event=_off_loop(on_event),
        )
        return Stream(stream, self._loop)


def _off_loop(callback: Callable[[T], object] | None) -> Callable[[T], object] | None:
    """On the loop's thread, a callback that blocked or used the client would stop everything."""
    return None if callback is None else lambda value: asyncio.to_thread(callback, value)
