"""What readers use of colour code points."""

from tonewave._light.cicp import TRANSFERS, tags_from_cicp

__all__ = ["TRANSFERS", "tags_from_cicp"]
