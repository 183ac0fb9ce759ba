"""A JPEG's Exif and ICC profile. Pillow refuses a whole file over one segment it cannot parse."""

import io
import re
from dataclasses import dataclass, field

_SEGMENT = re.compile(rb"\xff+([\xc0-\xcf\xdb-\xfe])(..)", re.DOTALL)  # all that precede the scan
_COMMENT, _APP0, _APP1, _APP2, _APP14, _APP15 = 0xFE, 0xE0, 0xE1, 0xE2, 0xEE, 0xEF
_SHORTEST_NEEDED = 12  # JFIF's and Adobe's segments, which say how the samples are coded
_EXIF, _ICC = b"Exif\0\0", b"ICC_PROFILE\0"
_NOT_A_MARKER = re.compile(rb"(?:[^\xff]|\xff+\x00)*+")


@dataclass
class Metadata:
    exif: bytes | None = None
    icc: bytes | None = None
    notes: list[str] = field(default_factory=list)


def take_metadata(file: io.BytesIO) -> Metadata:
    """Segments that the picture does not need are turned into comments."""
    exif, pieces, at = [], [], 2
    with file.getbuffer() as data:
        while segment := _SEGMENT.match(data, _past_junk(data, at)):
            marker, at = segment[1][0], segment.start(2) + max(2, int.from_bytes(segment[2]))
            body = bytes(data[segment.end() : at])
            if marker == _APP1 and body.startswith(_EXIF):
                exif.append(body.removeprefix(_EXIF))
            elif marker == _APP2 and body.startswith(_ICC):
                pieces.append(body.removeprefix(_ICC))
            is_needed = marker in (_APP0, _APP14) and len(body) >= _SHORTEST_NEEDED
            if _APP0 <= marker <= _APP15 and not is_needed:
                data[segment.start(1)] = _COMMENT
    metadata = Metadata(exif=_EXIF + b"".join(exif) if exif else None)
    # Each piece starts with its number and the count of pieces. A profile may be there twice.
    numbered = {piece[0]: piece for piece in reversed(pieces) if len(piece) > 2}
    if numbered and all(piece[1] == len(numbered) for piece in numbered.values()):
        profile = b"".join(piece[2:] for _, piece in sorted(numbered.items()))
        metadata.icc = profile if profile[36:40] == b"acsp" else None  # every profile's signature
    if pieces and not metadata.icc:
        metadata.notes.append("the ICC profile is damaged or incomplete, so it is ignored")
    return metadata


def _past_junk(data: memoryview, at: int) -> int:
    junk = _NOT_A_MARKER.match(data, at)
    return junk.end() if junk else at
