"""Whether there is room on the disk, for whom, and if not, why."""

import asyncio
import threading
from collections import Counter
from collections.abc import Collection

from tonewave_server._disk.layout import Layout
from tonewave_server._disk.survey import SentResult, Surveyor
from tonewave_server._limits import mebibytes
from tonewave_server._problems import RefusalError
from tonewave_server._shares import Shares

_KEPT_FOR_RECORDS = 128 * 2**10  # of the volume, so that jobs can still say how they stand


class Quota:
    """Room is what is neither stored, reserved, nor kept for other keys."""

    def __init__(self, layout: Layout, limit: int, owners: Collection[str]) -> None:
        self._limit, self._owners = limit, owners
        self._surveyor = Surveyor(layout)
        self._surveying = threading.Lock()  # or an older measurement could replace a newer one
        self.measure()

    @property
    def used(self) -> int:
        return self._usage.stored.total()

    @property
    def volume_is_short(self) -> bool:
        """Even a job with a reservation must stop. Other programs may have filled the volume."""
        return self._usage.volume_free < _KEPT_FOR_RECORDS

    @property
    def volume_is_full(self) -> bool:
        return self._usage.volume_free < _KEPT_FOR_RECORDS // 2

    def measure(self) -> None:
        """This blocks."""
        with self._surveying:
            self._usage = self._surveyor.survey()

    async def refresh(self) -> None:
        await asyncio.to_thread(self.measure)

    def count(self, owner: str, size: int) -> None:
        """Bytes that have been written since the last measurement."""
        self._usage.stored[owner] += size
        self._usage.volume_free -= size

    def most_for(self, owner: str) -> int:
        """What the quota gives this owner when nothing else is stored."""
        return Shares(self._limit, self._owners).most_for(owner)

    def most_in_time(self, owner: str) -> int:
        """The room there would be if everything but the jobs that ran out of it were gone."""
        return self._shares().room_for(owner, self._usage.stalled)

    def room_for(self, owner: str) -> int:
        """By the last measurement. It is below 0 if the owner has too much already."""
        return self._shares().room_for(owner, self._held())

    async def make_room(self, owner: str, size: int) -> bool:
        """Whether there is room, once results that were sent elsewhere have given way."""
        if size > self.room_for(owner):
            await asyncio.to_thread(self._make_room, owner, size)
        return size <= self.room_for(owner)

    def check_could_fit(self, owner: str, size: int) -> None:
        if size > (most := self.most_for(owner)):
            what = "the disk quota" if most == self._limit else "a key's share of the disk quota"
            raise RefusalError("limit-exceeded", f"{what} is {mebibytes(most)}", limit="max_disk")

    async def require(self, owner: str, size: int) -> None:
        """Room for new work, or a refusal."""
        self.check_could_fit(owner, size)
        if not await self.make_room(owner, size):
            raise self.shortage(owner, size)

    def shortage(self, owner: str, size: int) -> RefusalError:
        """Why there is no room for `size`."""
        held = self._held()
        if size <= Shares(self._limit, self._owners).room_for(owner, held):
            return RefusalError("disk-full", "the server's disk is full")
        message = f"the disk quota of {mebibytes(self._limit)} is used up"
        if size <= self._limit - held.total():
            message = "this key has its share of the disk quota; the rest is kept for other keys"
        return RefusalError("disk-full", message, limit="max_disk")

    def _shares(self) -> Shares:
        """A small volume is shared out as the quota is."""
        volume = self.used + self._usage.volume_free - _KEPT_FOR_RECORDS
        return Shares(max(0, min(self._limit, volume)), self._owners)

    def _held(self) -> Counter[str]:
        return self._usage.stored + self._usage.reserved

    def _make_room(self, owner: str, size: int) -> None:
        with self._surveying:
            self._usage = self._surveyor.survey()  # The last does not know what has been deleted.
            if results := self._in_the_way(owner, size):
                for result in results:
                    self._surveyor.delete(result)
                self._usage = self._surveyor.survey()

    def _in_the_way(self, owner: str, size: int) -> list[SentResult]:
        """As few as will do, the owner's first. None go in vain, unless the volume is full."""
        shares, held = self._shares(), self._held()
        results = sorted(self._usage.sent_results, key=lambda each: each.owner != owner)
        for count, result in enumerate(results):
            if size <= shares.room_for(owner, held):
                return results[:count]
            held[result.owner] -= result.size
        return results if size <= shares.room_for(owner, held) or self.volume_is_short else []
