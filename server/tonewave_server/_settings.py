"""Settings, from TONEWAVE_* environment variables. docs/settings.md describes each."""

import os
import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ByteSize, Field, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from tonewave import OptionError
from tonewave.backends._cpu import usable_cores

Seconds = Annotated[float, Field(gt=0, le=10**8)]
Bytes = Annotated[ByteSize, Field(gt=0)]
_PORT = 8000


def _half_of_memory() -> ByteSize:
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            total = min(total, int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return ByteSize(total // 2)


def _cores() -> float:
    with suppress(OSError, ValueError):  # no control group, or no limit
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(usable_cores(), int(quota) / int(period))
    return usable_cores()


def _state_directory() -> Path:
    if state_home := os.environ.get("XDG_STATE_HOME"):
        return Path(state_home, "tonewave")
    with suppress(RuntimeError):
        if os.access(Path.home(), os.W_OK):
            return Path.home() / ".local/state/tonewave"
    # Service accounts often have no home. Anyone could have made this name before we did.
    fallback = Path(tempfile.gettempdir(), f"tonewave-{os.getuid()}")
    with suppress(OSError):
        fallback.mkdir(mode=0o700)
    if not fallback.is_dir() or fallback.lstat().st_uid != os.getuid():
        raise OptionError(f"{fallback} is not this user's: set TONEWAVE_DATA_DIR")
    return fallback


class Settings(BaseSettings):
    """How the server behaves. Keywords take precedence over the environment."""

    model_config = SettingsConfigDict(env_prefix="TONEWAVE_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(default=_PORT, ge=0, le=65535)
    backend: Literal["auto", "cuda", "cpu"] = "auto"
    data_dir: Path = Field(default_factory=_state_directory)
    redis_url: SecretStr | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    websocket: Literal["auto", "stock"] = "auto"

    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    allowed_origins: Annotated[tuple[str, ...], NoDecode] = ()
    allowed_urls: Annotated[tuple[str, ...], NoDecode] = ()
    webhook_secret: SecretStr | None = None

    max_image_bytes: Bytes = ByteSize(2 * 2**30)
    max_video_bytes: Bytes = ByteSize(16 * 2**30)
    max_image_pixels: PositiveInt = 250_000_000
    max_video_pixels: PositiveInt = 8192 * 4320
    max_memory: Bytes = Field(default_factory=_half_of_memory)
    max_disk: Bytes = ByteSize(50 * 2**30)
    cores: float = Field(default_factory=_cores, gt=0, le=10**6)
    max_streams: PositiveInt = 32
    max_sessions: PositiveInt = 10_000
    max_queue: PositiveInt = 64
    max_jobs: PositiveInt = 100
    max_uploads: PositiveInt = 64
    min_body_rate: Bytes = ByteSize(8 * 2**10)
    image_workers: PositiveInt = Field(default_factory=lambda: min(usable_cores(), 8))
    job_workers: PositiveInt = 1

    idle_seconds: Seconds = 60
    processing_seconds: Seconds = 120
    job_seconds: Seconds = 24 * 3600
    transfer_seconds: Seconds = 3600
    drain_seconds: float = Field(default=25, ge=0)
    session_ttl: Seconds = 900
    upload_ttl: Seconds = 1800
    job_ttl: Seconds = 24 * 3600

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            # Not pydantic's own text, which would repeat the value of a secret.
            raise OptionError("; ".join(map(_fault, error.errors()))) from None

    @field_validator("api_keys", "allowed_origins", "allowed_urls", mode="before")
    @classmethod
    def _comma_separated(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        if items := [item.strip() for item in value.split(",") if item.strip()]:
            return items
        raise ValueError("is set, but lists nothing")

    @field_validator("allowed_origins")
    @classmethod
    def _as_browsers_send_them(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        origins = tuple(origin.lower().removesuffix("/") for origin in given)
        for origin in origins:
            if not re.fullmatch(r"\*|null|[a-z][a-z0-9+.-]*://[^/*\s]+", origin):
                raise ValueError(f"{origin!r} should be like https://app.example, or *")
        return origins

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_service_link(cls, value: object) -> object:
        # Kubernetes sets TONEWAVE_PORT=tcp://ADDRESS:PORT for a Service named tonewave.
        return _PORT if isinstance(value, str) and value.startswith("tcp://") else value

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value


def variable(setting: str) -> str:
    return f"TONEWAVE_{setting.upper()}"


def _fault(detail: Mapping[str, Any]) -> str:
    name, message = variable(str(detail["loc"][0])), str(detail["msg"])
    if detail["type"].startswith("byte_size"):
        return f"{name} should be a size, such as 1048576, 512MiB or 2GB"
    if detail["type"].startswith(("int_", "float_")):
        return f"{name} should be a {'whole ' * detail['type'].startswith('int_')}number"
    if message.startswith("Input should"):
        return f"{name}{message.removeprefix('Input')}"
    return f"{name}: {message.removeprefix('Value error, ')}"
