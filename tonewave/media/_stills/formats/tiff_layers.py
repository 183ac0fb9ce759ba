"""Which of a TIFF file's pages and channels make the picture, by default or by name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import BinaryIO

import numpy as np

from tonewave._errors import InputError
from tonewave.media._stills.formats import raw, tiff_pages
from tonewave.media._stills.formats.layer_names import find_layer, no_such_layer
from tonewave.media._stills.formats.tiff_colour import check_colour_space, interpret, plain_picture
from tonewave.media._stills.formats.tiff_pages import LOG_SPACES, Page, Tiff
from tonewave.media._stills.formats.tiff_stacks import Channel, channels_of, composite
from tonewave.media._stills.picture import Header, Picture, Samples

_NUMBERED = re.compile(r"(page|channel|)[\s_-]*([0-9]{1,9})")
_LARGEST_THUMBNAIL = 256  # pixels a side, for one that is not marked as reduced
_HELD_CHANNELS = 5  # inks and alpha, or RGB beside what it was made from
_MOST_EXAMINED = 1024  # pages, for their names and kinds; a stack can have millions


def header_of(tiff: Tiff, file: BinaryIO) -> Header:
    layers = _Layers(tiff, file)
    return replace(layers.default(), layer=layers.named)


class _Layers:
    def __init__(self, tiff: Tiff, file: BinaryIO) -> None:
        self._tiff, self._file = tiff, file
        self._main, self._channels = _main_page(tiff), channels_of(tiff)
        # Past 4 GB, ImageJ describes only the first page, and the others' samples follow it.
        is_abridged = tiff.is_imagej and len(tiff.pages) == 1 and self._main.is_contiguous
        stated = tiff.imagej_metadata.get("images") if is_abridged else None
        self._count = stated if isinstance(stated, int) and stated > 1 else len(tiff.pages)

    def default(self) -> Header:
        if self._channels:
            return self._composite()
        return self._header(self._main, self._main_picture)

    def named(self, layer: str) -> Header:
        named = self._names()
        names = [name for _, name in named]
        if (found := find_layer(layer, names)) is not None:
            return self._page(named[found][0])
        if numbered := _NUMBERED.fullmatch(layer.strip().casefold()):
            kind, at = numbered[1], int(numbered[2]) - 1
            is_channel = kind == "channel" or (not kind and (self._channels or self._count == 1))
            if is_channel and 0 <= at < self._channel_count:
                return self._page(self._channels[at].page) if self._channels else self._channel(at)
            if kind != "channel" and 0 <= at < self._count:
                return self._page(at)
        numbers = _span("page", self._count), _span("channel", self._channel_count)
        raise no_such_layer(layer, [*numbers, *names])

    @property
    def _channel_count(self) -> int:
        return len(self._channels) or int(self._main.samplesperpixel)

    def _names(self) -> list[tuple[int, str]]:
        names = [(channel.page, channel.name) for channel in self._channels]
        pages = enumerate(islice(self._tiff.pages, _MOST_EXAMINED))
        names += [(at, page.tags.valueof("PageName")) for at, page in pages]
        return [(at, name.strip()) for at, name in names if isinstance(name, str) and name.strip()]

    def _header(self, page: Page, decode: Callable[[], Picture], copies: int = 1) -> Header:
        samples = copies * tiff_pages.held_samples(page)
        check_colour_space(page)

        def described() -> Picture:
            picture = tiff_pages.add_metadata(decode(), page, self._file)
            if page.imagedepth > 1:
                picture.notes.append(f"only the first of {page.imagedepth} slices is used")
            return picture

        header = Header(page.imagewidth, page.imagelength, described, samples)
        if (
            copies == 1
            and page.dtype in (np.uint8, np.uint16)
            and page.photometric not in LOG_SPACES
        ):
            return replace(header, pixel_bytes=_HELD_CHANNELS * page.dtype.itemsize)
        return header

    def _main_picture(self) -> Picture:
        main = self._main
        picture = interpret(tiff_pages.read_samples(main, self._file), main)
        examined = list(islice(self._tiff.pages, _MOST_EXAMINED))
        asides = sum(page.is_reduced or page.is_mask for page in examined)
        if main.is_reduced:
            picture.notes.append("the picture is marked as a preview, but no larger one was found")
        elif self._count - asides > (0 if main.is_subifd else 1):
            which = "the largest nested page" if main.is_subifd else f"page {main.index + 1}"
            picture.notes.append(self._pages_note(which))
        return picture

    def _pages_note(self, which: str) -> str:
        return f"of the file's {self._count} pages only {which} is used; --layer chooses another"

    def _page(self, at: int) -> Header:
        page = self._directory(at)
        return self._header(page, lambda: interpret(self._samples(at), page))

    def _channel(self, at: int) -> Header:
        read = partial(tiff_pages.read_samples, self._main, self._file)
        return self._header(self._main, lambda: plain_picture(read()[..., at], self._main))

    def _composite(self) -> Header:
        _check_alike(self._main, [self._directory(each.page) for each in self._channels])

        def decode() -> Picture:
            plates = map(self._plate, self._channels)
            picture = composite(self._channels, plates, self._main.dtype)
            if self._count > len(self._channels):
                picture.notes.append(self._pages_note("the first of each channel"))
            return picture

        return self._header(self._main, decode, copies=len(self._channels))

    def _plate(self, channel: Channel) -> Samples:
        return self._samples(channel.page)[..., 0]

    def _directory(self, at: int) -> Page:
        if not 0 <= at < self._count:
            raise InputError("it ends too soon")
        return self._tiff.pages[at if at < len(self._tiff.pages) else 0]

    def _samples(self, at: int) -> Samples:
        page = self._directory(at)
        if at < len(self._tiff.pages):
            return tiff_pages.read_samples(page, self._file)
        self._file.seek(page.dataoffsets[0] + at * page.nbytes)
        stored = page.dtype.newbyteorder(self._tiff.byteorder)
        return raw.read_samples(self._file, page.shaped[2:], stored)


def _main_page(tiff: Tiff) -> Page:
    """The first page that is not a preview, whether that is marked as one or only tiny."""
    first = tiff.pages.first
    tiff_pages.held_samples(first)
    longest = max(first.imagewidth, first.imagelength)
    if not first.is_reduced and longest > _LARGEST_THUMBNAIL:
        return first
    for page in tiff_pages.leading_pages(tiff):
        if not page.is_reduced and not page.is_mask:
            tiff_pages.held_samples(page)
            if first.is_reduced or _is_enlargement(page, first):
                return page
    return first


def _is_enlargement(page: Page, small: Page) -> bool:
    """Whether it is at least twice the size, and the same shape to within rounding."""
    scale = page.imagewidth / small.imagewidth
    return bool(scale >= 2 and abs(page.imagelength / scale - small.imagelength) <= 1)


def _check_alike(first: Page, pages: Sequence[Page]) -> None:
    for page in pages:
        if tiff_pages.held_samples(page) != tiff_pages.held_samples(first) or (
            (page.shaped, page.dtype) != (first.shaped, first.dtype)
        ):
            raise InputError("its channels differ in size or type")


def _span(kind: str, count: int) -> str:
    return f"{kind} 1" if count == 1 else f"{kind} 1 to {kind} {count}"
