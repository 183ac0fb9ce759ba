"""Raw 1080p 10-bit frames over a loopback WebSocket, beside the library in the same run.

The client shares the machine with the server, so its cost is in the figures. "websockets" is that
library's asyncio client. "Socket" masks its frames beforehand and reads into one buffer, which
leaves the server's own cost. With --framing, it compares the server's two WebSocket framings.
"""

import argparse
import asyncio
import json
import socket
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import psutil
from websockets.asyncio.client import connect
from websockets.frames import Opcode

import tonewave
from benchmarks.footage import frames_of, there_and_back
from tests.server.helpers import (
    bare_stream,
    start_message,
    wait_until_idle,
    wait_until_warm,
    wire,
    workers_of,
)
from tests.support.server import Server
from tonewave.media._sample.files import sample_frames

_IN_FLIGHT = 3
_WARM_UP = 10
_ROUNDS = 5


class Workload:
    def __init__(self, clip, operator, size=(1920, 1080), count=12):
        frames = frames_of(clip, 24) if clip else list(islice(sample_frames(*size, 24), count))
        first = frames[0]
        self.source = {
            "format": first.format,
            "width": first.width,
            "height": first.height,
            "transfer": first.colour.transfer,
        }
        self.options = {"operator": operator}
        self.frames = [frame.tobytes() for frame in frames]
        self.masked = [wire(Opcode.BINARY, frame) for frame in self.frames]
        self.reply_bytes = 10 + tonewave.Frame.byte_size("yuv420p", first.width, first.height)


def timed(seconds, step):
    """The moment at which each call ended."""
    for _ in range(_WARM_UP):
        step()
    marks = [time.perf_counter()]
    while marks[-1] - marks[0] < seconds:
        step()
        marks.append(time.perf_counter())
    return np.array(marks)


def library(work, seconds):
    frames = there_and_back([tonewave.Frame.from_buffer(f, **work.source) for f in work.frames])
    with tonewave.Session(**work.options) as session:
        return timed(seconds, lambda: session.push(next(frames)))


def over_socket(server, work, seconds, in_flight, together=None):
    frames, reply = there_and_back(work.masked), bytearray(work.reply_bytes)
    with (
        bare_stream(server, work.source, options=work.options) as connection,
        ThreadPoolExecutor(1) as sender,
    ):
        connection.settimeout(None)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def step():
            sender.submit(connection.sendall, next(frames))
            assert connection.recv_into(reply, len(reply), socket.MSG_WAITALL) == len(reply)
            assert reply[0] == 0x82, "expected a binary message"

        if together:
            together.wait()
        for _ in range(in_flight - 1):
            sender.submit(connection.sendall, next(frames))
        try:
            return timed(seconds, step)
        finally:
            connection.shutdown(socket.SHUT_RDWR)


async def over_websockets(server, work, seconds, in_flight):
    room, frames = asyncio.Semaphore(in_flight), there_and_back(work.frames)
    async with connect(server.stream_url, max_size=None, proxy=None, close_timeout=0.1) as link:
        await link.send(start_message(work.source, options=work.options))
        assert json.loads(await link.recv())["type"] == "ready"

        async def send():
            while await room.acquire():
                await link.send(next(frames))

        sender, marks = asyncio.create_task(send()), []
        while len(marks) <= _WARM_UP or marks[-1] - marks[_WARM_UP] < seconds:
            assert isinstance(await link.recv(), bytes)
            marks.append(time.perf_counter())
            room.release()
        sender.cancel()
    return np.array(marks[_WARM_UP:])


def rate(marks):
    return 1 / np.diff(marks).mean()


def rates_at_once(server, work, seconds, count):
    """Each stream's frames a second, over the time in which all of them were running."""
    together = threading.Barrier(count)
    with ThreadPoolExecutor(count) as pool:
        arguments = server, work, seconds, _IN_FLIGHT, together
        runs = list(pool.map(lambda _: over_socket(*arguments), range(count)))
    start, end = max(marks[0] for marks in runs), min(marks[-1] for marks in runs)
    return [((start < marks) & (marks <= end)).sum() / (end - start) for marks in runs]


def row(name, pipelined, one_by_one, library_rate):
    median, p99 = np.percentile(np.diff(one_by_one), [50, 99]) * 1000
    print(
        f"| {name} | {rate(pipelined):.0f} | {rate(pipelined) / library_rate:.0%} "
        f"| {median:.1f} | {p99:.1f} | {p99 / median:.2f} |"
    )


def cost_and_rate(server, work, seconds):
    """The server's CPU seconds for each frame, and the frames a second."""
    process = psutil.Process(server.process.pid)

    def counts():
        return np.array([sum(process.cpu_times()[:2]), server.metric("tonewave_frames_total")])

    before = counts()
    marks = over_socket(server, work, seconds, _IN_FLIGHT)
    wait_until_idle(server)
    spent, frames = counts() - before
    return spent / frames, rate(marks)


def compare_framings(operator, seconds):
    print("| Frames | Server CPU ms a frame, stock | Direct | Gain ", end="")
    print("| Frames/s, stock | Direct | Gain |\n|---|---:|---:|---:|---:|---:|---:|")
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, websocket="stock") as stock,
        Server(folder) as direct,
    ):
        assert '"websocket": "direct"' in direct.log(), "this uvicorn has only the stock framing"
        for server in (stock, direct):
            wait_until_warm(*workers_of(server))
        for size in ((1920, 1080), (3840, 2160)):
            work = Workload(None, operator, size, count=3)
            rounds = np.array(  # in turns, so that a busy spell falls on both
                [
                    [cost_and_rate(server, work, seconds) for server in (stock, direct)]
                    for _ in range(_ROUNDS)
                ]
            )
            costs, rates = np.median(rounds, axis=0).T
            cost_ratio, rate_ratio = np.median(rounds[:, 0] / rounds[:, 1], axis=0)
            print(
                f"| {size[0]}x{size[1]} | {costs[0] * 1000:.1f} | {costs[1] * 1000:.1f} "
                f"| {cost_ratio:.2f}x | {rates[0]:.0f} | {rates[1]:.0f} | {1 / rate_ratio:.2f}x |"
            )


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clip", help="take the frames from this video, not from the sample")
    parser.add_argument("--operator", default="auto")
    parser.add_argument("--seconds", type=float, default=5, help="for each measurement")
    parser.add_argument("--framing", action="store_true", help="direct against stock, 1080p and 4K")
    arguments = parser.parse_args(argv)
    if arguments.framing:
        compare_framings(arguments.operator, arguments.seconds)
        return
    work, seconds = Workload(arguments.clip, arguments.operator), arguments.seconds

    print(f"{work.source['width']}x{work.source['height']} {work.source['format']}\n")
    print("| Path | Frames/s | Of the library | Round trip, median ms | p99 ms | p99 / median |")
    print("|---|---:|---:|---:|---:|---:|")
    pushes = library(work, seconds)
    row("`Session.push`", pushes, pushes, rate(pushes))
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        time.sleep(2)  # its spare worker is still importing
        alone = over_socket(server, work, seconds, _IN_FLIGHT)
        row("WebSocket, socket client", alone, over_socket(server, work, seconds, 1), rate(pushes))
        pair = [asyncio.run(over_websockets(server, work, seconds, n)) for n in (_IN_FLIGHT, 1)]
        row("WebSocket, websockets client", *pair, rate(pushes))

        rounds = []
        for _ in range(_ROUNDS):  # in turns, so that a busy spell falls on both
            (one,), eight = (rates_at_once(server, work, seconds, count) for count in (1, 8))
            rounds.append([sum(eight), sum(eight) / one, min(eight) / max(eight)])
    print("\n| Streams | Total frames/s | Of one stream | Slowest / fastest |")
    print("|---|---:|---:|---:|")
    print("| 8 | {:.0f} | {:.0%} | {:.2f} |".format(*np.median(rounds, axis=0)))


if __name__ == "__main__":
    main()
