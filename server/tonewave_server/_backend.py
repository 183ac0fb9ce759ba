"""Which backend does a client's work."""

from collections.abc import Mapping
from typing import Any

from tonewave import OptionError, Options, select_backend
from tonewave.backends import gpu_for
from tonewave.backends._cpu import instruction_set, thread_count
from tonewave.media import Route, VideoOutput
from tonewave_server._gpus import Gpus
from tonewave_server._settings import Settings


class Backend:
    def __init__(self, settings: Settings) -> None:
        self._setting = settings.backend
        # Wrong settings of the library would otherwise be blamed on every client.
        thread_count()
        instruction_set()
        self.gpus = Gpus(self.name(), lasting_workers=settings.image_workers)

    def name(self) -> str:
        """Asked each time, since a GPU may fail. Raises BackendError if there is no fallback."""
        return select_backend(self._setting)

    def usual_route(self) -> Route:
        """What would decode, map and encode a video with no options."""
        with gpu_for(self._setting) as gpu:
            return self.gpus.expected(gpu, decodes=True, codec=VideoOutput().resolve().codec)

    def options(self, values: Mapping[str, Any]) -> Options:
        """A client's options, on this server's backend."""
        options = Options.parse(values)
        if options.backend == "auto":
            return options.replace(backend=self.name())
        if options.backend not in {"cpu", self.name()}:
            raise OptionError(f"option 'backend': this server does not use {options.backend}")
        return options

    def may_leave_gpu(self, values: Mapping[str, Any]) -> bool:
        """Whether the CPU may take a client's work from a GPU that fails: nobody insists on one."""
        return "cuda" not in {self._setting, Options._pick(values).backend}
