"""A session as it is stored. Later releases must go on reading every version."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from tonewave import Options
from tonewave_server._access import new_id
from tonewave_server._events import Checkpoint

DEFAULT_FPS = 30.0


class SessionRecord(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_bytes="base64", val_json_bytes="base64")

    version: Literal[1] = 1
    id: str = Field(default_factory=new_id)
    owner: str
    # Changes whenever a stream or a request takes the session, which shuts out the one before.
    writer: str = Field(default_factory=new_id)
    options: dict[str, Any] = {}
    fps: float = DEFAULT_FPS
    frames: int = 0
    state: bytes | None = None
    method: str | None = None
    curve: list[tuple[float, float]] | None = None

    def taken(self, options: Options, fps: float | None = None) -> Self:
        chosen = options.model_dump(mode="json", exclude_unset=True)
        return self.model_copy(
            update={"writer": new_id(), "options": chosen, "fps": fps or self.fps}
        )

    def at(self, checkpoint: Checkpoint) -> Self:
        return self.model_copy(
            update={
                "frames": checkpoint.frame,
                "state": checkpoint.state,
                "method": checkpoint.method or self.method,
                "curve": checkpoint.curve or self.curve,
            }
        )
