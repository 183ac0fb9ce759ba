"""Telling pictures and clips from what else is kept among them."""

import re
from contextlib import closing, suppress
from pathlib import Path

from tonewave import InputError, TonewaveError, media
from tonewave.media._files import Kind, media_kind
from tonewave.media._io.sniff import HEAD_SIZE
from tonewave.media._io.source import ByteSource
from tonewave.media._video.reading.demuxing.framing import recognise


def _suffixes(words: str) -> frozenset[str]:
    return frozenset(f".{word}" for word in words.split())


CLIP_SUFFIXES = _suffixes(
    "mp4 m4v mov qt mkv webm flv f4v ts m2ts mts m2t mxf avi wmv asf mpg mpeg m2v vob ogv nut ivf "
    "y4m dv 3gp 3g2 hevc h265 265 h264 264 obu vvc 266 insv braw r3d ari crm nev cine rm rmvb yuv"
)
# A file with such a name that cannot be read is a damaged or unsupported picture or clip.
MEDIA_SUFFIXES = CLIP_SUFFIXES | _suffixes(
    "exr sxr hdr pic rgbe xyze pfm phm ppm pgm pbm pnm pam tif tiff tx dpx cin npy png apng avif "
    "heic heif hif jxl jpg jpeg jpe jfif mpo webp jxr wdp hdp jp2 j2k j2c jpf jpx jph bmp gif tga "
    "psd psb xcf kra ora dds ktx ktx2 fits fit xisf dcm qoi sgi rgb pcx bpg flif insp "
    "dng raw cr2 cr3 crw nef nrw arw sr2 raf orf rw2 pef srw x3f 3fr iiq mrw gpr"
)
# These may hold a preview, or share a container with video, so a signature proves nothing.
_COMPANION_SUFFIXES = _suffixes(
    "txt md csv tsv json xml xmp aae log nfo srt vtt ass cube ini db pp3 dop cos on1 acr "
    "lrcat lrprev zip tar doc docx ppt pptx xls xlsx m4a m4b mka oga ogg opus wma mp3 wav flac"
)
_DOCUMENT = re.compile(rb"%PDF-|%!PS-Adobe-[0-9.]+\s*[\r\n]")  # PostScript, but not EPS
_TEXT = re.compile(rb"[^\x00-\x08\x0e-\x1f]*")
# Thumbnails, previews and deleted files, as file servers, systems and editors keep them.
_HOUSEKEEPING = re.compile(
    r"@eaDir|@tmp|@sharesnap|#recycle|#snapshot|@Recycle|@Recently-Snapshot|@__thumb|@Transcode"
    r"|\$RECYCLE\.BIN|RECYCLER|System Volume Information|__MACOSX|lost\+found"
    r"|Network Trash Folder|Temporary Items|.+\.lrdata|.+\.lrcat-data|CaptureOne",
    re.IGNORECASE | re.DOTALL,
)


def is_housekeeping(folder: Path) -> bool:
    return bool(_HOUSEKEEPING.fullmatch(folder.name))


def kind_of(path: Path) -> Kind | None:
    """None for a sidecar or a document. An error is for what should be media and is not read.

    The content decides. The name counts only where the content says nothing, or too little.
    """
    suffix = path.suffix.lower()
    if suffix in MEDIA_SUFFIXES:
        return media_kind(path)
    if suffix in _COMPANION_SUFFIXES:
        return _kind_if_readable(path)
    with closing(ByteSource(path)) as source:
        head = source.peek(HEAD_SIZE)[:HEAD_SIZE]
        if _DOCUMENT.match(head):
            return None
        kind = media_kind(path)
        if _TEXT.fullmatch(head):  # Prose may begin as a signature does: "The free ..." as MP4.
            return _kind_if_readable(path)
        try:
            return kind if kind == "still" or recognise(source) else None
        except InputError:
            return None


def _kind_if_readable(path: Path) -> Kind | None:
    with suppress(TonewaveError), closing(ByteSource(path)) as source:
        if (kind := media_kind(path)) == "video":
            recognise(source)  # Nearly all end here, before any codec is loaded.
        media.probe(path, {"backend": "cpu"})
        return kind
    return None
