"""Clients that go on sending in the background, at a live pace or as fast as they can."""

import asyncio
import json
import threading
from contextlib import suppress
from itertools import cycle

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from tests.server.helpers import start_message


class Sender:
    """Sends `messages` over and over, `rate` a second or else flat out, and keeps the answers."""

    def __init__(self, server, source, messages, rate=None, **fields):
        self.texts, self.outputs = [], 0
        self._url, self._start = server.stream_url, start_message(source, **fields)
        self._messages, self._rate = messages, rate
        self._stop = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def told(self, code):
        return [each for each in self.texts if each.get("code") == code]

    @property
    def errors(self):
        return [each for each in self.texts if each["type"] == "error"]

    async def _run(self):
        link = await connect(self._url, max_size=None, proxy=None, open_timeout=60)
        await link.send(self._start)
        self.texts.append(json.loads(await link.recv()))
        tasks = [asyncio.create_task(work(link)) for work in (self._send, self._read)]
        await asyncio.to_thread(self._stop.wait)
        link.transport.abort()
        await asyncio.gather(*tasks)

    async def _send(self, link):
        clock = asyncio.get_running_loop().time
        began = clock()
        with suppress(ConnectionClosed):
            for index, message in enumerate(cycle(self._messages)):
                await asyncio.sleep(began + index / self._rate - clock() if self._rate else 0)
                await link.send(message)

    async def _read(self, link):
        with suppress(ConnectionClosed):
            async for message in link:
                if isinstance(message, bytes):
                    self.outputs += 1
                else:
                    self.texts.append(json.loads(message))


def live_chunks(transport_stream):
    """The three seconds of the sample, as pieces to send at 30 a second."""
    size = -(-len(transport_stream) // 90)
    return [transport_stream[at : at + size] for at in range(0, len(transport_stream), size)]
