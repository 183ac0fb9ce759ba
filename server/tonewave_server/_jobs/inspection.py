"""Looking at a job's input before it is mapped."""

import asyncio
from pathlib import Path
from typing import Any

from tonewave import LimitError, Options
from tonewave_server._jobs.record import JobRecord
from tonewave_server._jobs.room import expected_size
from tonewave_server._limits import Allowance, operator_memory, video_memory
from tonewave_server._problems import as_refusal
from tonewave_server._product import Product
from tonewave_server._workers import videos
from tonewave_server._workers.process import WorkerDiedError
from tonewave_server._workers.short_tasks import ShortTasks

_OPENING = {"video_track", "audio_track", "salvage"}  # these decide whether a video opens at all


class Inspector:
    def __init__(self, tasks: ShortTasks, memory: Allowance, max_pixels: int) -> None:
        self._tasks, self._memory, self._max_pixels = tasks, memory, max_pixels

    async def describe(self, source: Path, keywords: dict[str, Any]) -> dict[str, Any]:
        """What `probe` says, given these keywords. A video that no job could map is refused."""
        try:
            found = await self._probe(source, keywords)
        except WorkerDiedError as death:
            if not death.was_killed:
                raise
            found = await self._probe(source, keywords)
        self._memory.has_room(video_memory(found["width"], found["height"]))
        return found

    async def size_up(self, record: JobRecord, source: Path) -> int:
        """Notes the input's sizes in the record, and returns the result's expected size."""
        product = Product.parse(record.output)
        opening = product.selection.model_dump(include=_OPENING)
        found = await self.describe(source, record.tags | opening)
        record.width, record.height = found["width"], found["height"]
        record.total_frames = product.frames_of(found)
        record.input_bytes = (await asyncio.to_thread(source.stat)).st_size
        self._memory.has_room(memory_for(record))
        return expected_size(product, found, record.input_bytes)

    async def _probe(self, source: Path, keywords: dict[str, Any]) -> dict[str, Any]:
        try:
            async with self._tasks.worker() as worker:
                return await worker.call(videos.describe, source, keywords, self._max_pixels)
        except LimitError as error:
            raise as_refusal(error, limit="max_video_pixels") from None


def memory_for(record: JobRecord) -> int:
    pixels = record.width * record.height
    for_operator = operator_memory(Options.parse(record.options), pixels)
    return video_memory(record.width, record.height) + for_operator
