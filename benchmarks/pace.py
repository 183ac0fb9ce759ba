"""More live streams than a server can carry: how many it admits, and how late those run.

The clients send raw frames at 30 a second, and do not say that they are live.
"""

import argparse
import asyncio
import json
import tempfile
import time
from contextlib import suppress
from itertools import count

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from tests.server.helpers import SOURCE, start_message
from tests.support.server import Server
from tonewave.media._sample.files import sample_frames

FPS = 30
# The height, the number of streams, and the seconds between their starts.
OFFERS = [(720, 8, 0), (720, 7, 2), (1080, 5, 0)]


async def lags_of(server, source, frames, delay, until):
    """How late each frame came back, in seconds; None if the stream was refused."""
    await asyncio.sleep(delay)
    link = await connect(server.stream_url, max_size=None, compression=None, proxy=None)
    await link.send(start_message(source))
    lags, sender, began = [], None, time.monotonic()

    async def send(began):
        with suppress(ConnectionClosed):
            for index in count():
                await asyncio.sleep(began + index / FPS - time.monotonic())
                await link.send(frames[index % len(frames)])

    try:
        async with asyncio.timeout(until - time.monotonic()):
            async for message in link:
                if isinstance(message, bytes):
                    lags.append(time.monotonic() - began - len(lags) / FPS)
                elif (text := json.loads(message))["type"] == "ready":
                    began = time.monotonic()
                    sender = asyncio.create_task(send(began))
                elif text["type"] == "error":
                    assert text["code"] == "busy", text
                    return None
    except TimeoutError:
        return [*lags, time.monotonic() - began - len(lags) / FPS]
    finally:
        if sender:
            sender.cancel()
        link.transport.abort()


async def offer(server, height, streams, gap, seconds):
    source = SOURCE | {"width": height * 16 // 9, "height": height}
    frames = [frame.tobytes() for frame in sample_frames(source["width"], height, 4)][:2]
    until = time.monotonic() + streams * gap + seconds
    runs = (lags_of(server, source, frames, number * gap, until) for number in range(streams))
    return [lags for lags in await asyncio.gather(*runs) if lags]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=15, help="after the last has started")
    seconds = parser.parse_args().seconds
    print("| Offered | Admitted | Worst lag, s | Lag at the end, s |\n|---|---:|---:|---:|")
    for height, streams, gap in OFFERS:
        with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
            time.sleep(2)  # its spare worker is still importing
            admitted = asyncio.run(offer(server, height, streams, gap, seconds))
        worst, last = max(map(max, admitted)), max(lags[-1] for lags in admitted)
        manner = f"{gap} s apart" if gap else "at once"
        print(f"| {streams} of {height}p, {manner} | {len(admitted)} | {worst:.1f} | {last:.2f} |")


if __name__ == "__main__":
    main()
