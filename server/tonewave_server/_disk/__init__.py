"""The data directory, which replicas may share, and its quota."""

from tonewave_server._disk.directory import DataDirectory

__all__ = ["DataDirectory"]
