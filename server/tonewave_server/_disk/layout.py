"""Where things are in the data directory.

jobs/ID/job.json        the record, replaced atomically
        upload          the input, until the job has been mapped
        links.json      the URLs with their signatures, until the job ends
        pending         exists until the job ends; whoever holds its lock is working on the job
        work/           what is being written
        result          the output, and timeline.json
uploads/OWNER/ID/       a kept file
webhooks/OWNER-ID       a call that is still to be made
scratch/SERVER/OWNER-ID/   the files of a request in progress
"""

from dataclasses import dataclass
from pathlib import Path

RECORD, LINKS, PENDING, WORK = "job.json", "links.json", "pending", "work"


@dataclass(frozen=True)
class Layout:
    root: Path

    @property
    def jobs(self) -> Path:
        return self.root / "jobs"

    @property
    def uploads(self) -> Path:
        return self.root / "uploads"

    @property
    def webhooks(self) -> Path:
        return self.root / "webhooks"

    @property
    def all_scratch(self) -> Path:
        return self.root / "scratch"


def owned_name(owner: str, identifier: str) -> str:
    return f"{owner}-{identifier}"


def owner_and_id(path: Path) -> tuple[str, str]:
    owner, _, identifier = path.name.rpartition("-")
    return owner, identifier
