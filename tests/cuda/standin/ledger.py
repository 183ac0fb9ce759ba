"""What each process did with the driver. native/ledger.cpp writes it."""

import json
import os
import struct
from dataclasses import dataclass, fields
from typing import NamedTuple

SLOT = struct.Struct("56sq")  # a name and a number, in tables of counters and of settings


class Decoder(NamedTuple):
    gpu: int
    codec: str
    width: int  # as coded
    height: int
    surfaces: int


class Encoder(NamedTuple):
    gpu: int


@dataclass(frozen=True)
class Process:
    """GPUs are numbered as on the machine, whatever CUDA_VISIBLE_DEVICES says."""

    pid: int | None = None
    command: tuple[str, ...] = ()
    touched: bool = False  # by cuInit or the runtime
    failures: tuple[str, ...] = ()  # why the stand-in aborted it

    # All that were ever made.
    primary_contexts: tuple[int, ...] = ()  # the GPU of each
    created_contexts: tuple[int, ...] = ()  # likewise, from cuCtxCreate
    decoders: tuple[Decoder, ...] = ()
    encoders: tuple[Encoder, ...] = ()

    # Bytes moved by any route. Compressed bitstreams are left out.
    host_to_device: int = 0
    pageable_to_device: int = 0  # a part of host_to_device
    device_to_host: int = 0
    device_to_device: int = 0

    # Held now, or when the process ended. The codecs' own surfaces are left out.
    device_bytes: int = 0
    pinned_bytes: int = 0
    live_contexts: int = 0
    live_decoders: int = 0
    live_encoders: int = 0

    device_allocations: int = 0
    pinned_allocations: int = 0
    launches: int = 0  # with those that graphs replay
    compilations: int = 0  # by NVRTC
    modules: int = 0
    frames_decoded: int = 0
    frames_encoded: int = 0
    resources_registered: int = 0


def total(processes):
    """One record with the counts added and the tuples joined."""
    processes, sums = list(processes), {}
    for field in fields(Process):
        if field.name not in ("pid", "command"):
            values = (getattr(process, field.name) for process in processes)
            sums[field.name] = type(field.default)(sum(values, field.default))
    return Process(**sums)


def read_processes(folder):
    return [_read(folder, pid) for pid in sorted({int(path.stem) for path in folder.iterdir()})]


def _read(folder, pid):
    def content(suffix):
        path = folder / f"{pid}.{suffix}"
        return path.read_bytes() if path.exists() else b""

    slots = ((name.rstrip(b"\0"), value) for name, value in SLOT.iter_unpack(content("counters")))
    values = {name.decode(): value for name, value in slots if value}
    values["touched"] = "touched" in values
    for line in content("events").split(b"\n")[:-1]:  # the last is empty, or still being written
        kind, details = json.loads(line)
        record = {"decoders": Decoder, "encoders": Encoder}.get(kind)
        values[kind] = (*values.get(kind, ()), record(**details) if record else details["gpu"])
    if command := content("command"):
        values["command"] = tuple(map(os.fsdecode, command.split(b"\0")))
    if failure := content("failure"):
        values["failures"] = (failure.decode().strip(),)
    return Process(pid, **values)
