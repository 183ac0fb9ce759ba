"""Recognise still formats from their first bytes. Names and content types are never trusted."""

import re
from typing import NamedTuple

from tonewave._errors import UnsupportedError

# Enough for the text that precedes the format line of a Radiance file with no magic line.
HEAD_SIZE = 8192


class StillFormat(NamedTuple):
    title: str  # in messages
    signature: bytes | None  # a pattern for its first bytes; HEIF files are known by their brands


# Each key also names the format's reader, in _stills/formats.
STILL_FORMATS = {
    "exr": StillFormat("OpenEXR", rb"\x76\x2f\x31\x01"),
    "radiance": StillFormat("Radiance", rb"#\?[A-Za-z]"),
    "pfm": StillFormat("PFM", rb"P(F4|[FfHh])\s+[\d#]"),
    "netpbm": StillFormat("Netpbm", rb"P[1-6]\s+[\d#]|P7\s+[A-Z#]"),
    "jxr": StillFormat("JPEG XR", rb"II\xbc[\0\x01]"),
    # By its version tag. One that comes too late for this is found by the TIFF reader.
    "dng": StillFormat(
        "DNG", rb"II[*+]\0.*?\x12\xc6\x01\0\x04\0\0\0|MM\0[*+].*?\xc6\x12\0\x01\0\0\0\x04"
    ),
    "tiff": StillFormat("TIFF", rb"II[*+]\0|MM\0[*+]"),
    "dpx": StillFormat("DPX", rb"SDPX|XPDS"),
    "cineon": StillFormat("Cineon", rb"\x80\x2a\x5f\xd7|\xd7\x5f\x2a\x80"),
    "npy": StillFormat("NumPy", rb"\x93NUMPY"),
    "png": StillFormat("PNG", rb"\x89PNG\r\n\x1a\n"),
    "avif": StillFormat("AVIF", None),
    "heic": StillFormat("HEIC", None),
    "jxl": StillFormat("JPEG XL", rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n"),
    "jpeg": StillFormat("JPEG", rb"\xff\xd8\xff"),
    "webp": StillFormat("WebP", rb"RIFF....WEBP"),
    "jpeg2000": StillFormat(
        "JPEG 2000", rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  \r\n\x87\n....ftypjp[2xh] "
    ),
    "bmp": StillFormat("BMP", rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0"),
    "gif": StillFormat("GIF", rb"GIF8[79]a"),
    # It has no magic number, so this is all that is fixed in its header.
    "tga": StillFormat(
        "TGA",
        rb".(\0[\x02\x03\x0a\x0b]\0{4}|\x01[\x01\x09]\0\0..)[\0\x10\x18\x20]\0{4}....[\x08\x10\x18\x20]",
    ),
}

_EXPORT = "export the picture as OpenEXR, TIFF or PNG"
_DEVELOP = "convert the file to DNG, or develop it first"
# Formats that people try and that are not read: a pattern for the first bytes, and what to do.
_REFUSED = {
    "DDS": (rb"DDS \x7c\0\0\0", _EXPORT),
    "KTX": (rb"\xabKTX 11\xbb", _EXPORT),
    "KTX2": (rb"\xabKTX 20\xbb", _EXPORT),
    "ASTC": (rb"\x13\xab\xa1\x5c", _EXPORT),
    "PowerVR (PVR)": (rb"PVR\x03", _EXPORT),
    "Valve texture (VTF)": (rb"VTF\0", _EXPORT),
    "Photoshop (PSD)": (rb"8BPS\0\x01", _EXPORT),
    "Photoshop (PSB)": (rb"8BPS\0\x02", _EXPORT),
    "GIMP (XCF)": (rb"gimp xcf ", _EXPORT),
    "Krita (KRA)": (rb"PK\x03\x04.{26}mimetype.{0,64}application/x-krita", _EXPORT),
    "OpenRaster (ORA)": (rb"PK\x03\x04.{26}mimetype.{0,64}image/openraster", _EXPORT),
    "Affinity": (rb"\0\xffKA", _EXPORT),
    "PDF": (rb"%PDF-", _EXPORT),
    "PostScript (EPS)": (rb"%!PS|\xc5\xd0\xd3\xc6", _EXPORT),
    "SVG": (rb"(\xef\xbb\xbf)?(\s*+<[?!][^>]*+>)*+\s*<svg\b", _EXPORT),
    "FITS": (rb"SIMPLE  = ", _EXPORT),
    "XISF": (rb"XISF0100", _EXPORT),
    "DICOM": (rb".{128}DICM", _EXPORT),
    "QOI": (rb"qoif", _EXPORT),
    "SGI": (rb"\x01\xda[\0\x01][\x01\x02]\0[\x01-\x03]", _EXPORT),
    "Windows icon (ICO)": (rb"\0\0\x01\0[\x01-\x20]\0...\0[\0\x01]\0.\0", _EXPORT),
    "Canon camera raw (CR3)": (rb"....ftypcrx ", _DEVELOP),
    "Canon camera raw (CRW)": (rb"II\x1a\0\0\0HEAPCCDR", _DEVELOP),
    "Fujifilm camera raw (RAF)": (rb"FUJIFILMCCD-RAW", _DEVELOP),
    "Olympus camera raw (ORF)": (rb"IIR[OS]\x08\0|MMOR\0\0", _DEVELOP),
    "Panasonic camera raw (RW2)": (rb"IIU\0.\0\0\0", _DEVELOP),
    "Minolta camera raw (MRW)": (rb"\0MRM", _DEVELOP),
    "Sigma camera raw (X3F)": (rb"FOVb", _DEVELOP),
}
_TEXT = re.compile(rb"[^\x00-\x08\x0e-\x1f]*")
_RADIANCE_LINE = re.compile(rb"^(FORMAT=\s*32-bit_rle_|[-+][XY] +\d+ +[-+][XY] +\d+\r?$)", re.M)
_SEQUENCE_BRANDS = {b"avis", b"msf1", b"hevc", b"hevx"}
_HEIF_BRANDS = {b"heic", b"heix", b"heim", b"heis", b"mif1", b"mif2"}


def sniff(head: bytes, *, as_still: bool = False) -> str | None:
    """The still format that begins with `head` (HEAD_SIZE bytes); None for video and the rest.

    A format that is known but not read is an UnsupportedError, which names it. A HEIF or AVIF
    sequence is video, unless it is wanted `as_still` and has a primary picture.
    """
    head = bytes(head[:HEAD_SIZE])
    for name, (_, signature) in STILL_FORMATS.items():
        if signature and re.match(signature, head, re.DOTALL):
            return name
    for title, (pattern, advice) in _REFUSED.items():
        if re.match(pattern, head, re.DOTALL):
            raise UnsupportedError(f"{title} files are not supported; {advice}")
    if head[4:8] == b"ftyp":
        return _by_brand(head, as_still=as_still)
    text = _TEXT.match(head)
    return "radiance" if text and _RADIANCE_LINE.search(text[0]) else None


def _by_brand(head: bytes, *, as_still: bool) -> str | None:
    major, compatible = head[8:12], head[16 : int.from_bytes(head[:4])]
    if major in _SEQUENCE_BRANDS and not (as_still and b"pitm" in head):
        return None
    brands = {major} | {compatible[at : at + 4] for at in range(0, len(compatible), 4)}
    if b"avif" in brands or major == b"avis":
        return "avif"
    return "heic" if brands & _HEIF_BRANDS else None
