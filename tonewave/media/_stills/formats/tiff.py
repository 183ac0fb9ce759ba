"""TIFF files, among which most cameras' raw files hide, each starting with a preview."""

from typing import BinaryIO

from tonewave.media._stills.formats import camera_raw, dng, tiff_layers
from tonewave.media._stills.formats.tiff_pages import open_tiff
from tonewave.media._stills.picture import Header


def read_header(file: BinaryIO) -> Header:
    tiff = open_tiff(file)
    if "DNGVersion" in tiff.pages.first.tags:
        return dng.header_of(tiff, file)
    if camera_raw.is_raw(tiff):
        return camera_raw.read_header(file)
    return tiff_layers.header_of(tiff, file)
