"""How keys share a limit, so that one cannot starve another."""

import math
from collections.abc import Collection, Mapping


class Shares:
    """Half of a capacity is promised to the keys in equal parts. The rest goes to who asks first.

    With one key, or none, there is nobody to keep anything for.
    """

    def __init__(self, capacity: int, owners: Collection[str]) -> None:
        self.capacity = capacity
        self._owners = owners
        self._promised = math.ceil(capacity / (2 * max(1, len(owners))))

    def room_for(self, owner: str, used: Mapping[str, int]) -> int:
        """How much more this owner may take, given what each owner has."""
        free = self.capacity - sum(used.values())
        owed = {each: max(0, self._promised - used.get(each, 0)) for each in self._owners}
        owed_to_owner = owed.pop(owner, 0)
        kept_for_others = min(sum(owed.values()), self.capacity // 2)
        return max(free - kept_for_others, min(free, owed_to_owner))

    def most_for(self, owner: str) -> int:
        """What this owner could have if nobody had anything."""
        return self.room_for(owner, {})
