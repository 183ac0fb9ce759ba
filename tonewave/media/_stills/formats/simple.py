"""The 8-bit formats that Pillow reads with no help."""

from PIL import Image

from tonewave.media._stills.formats.jpeg import to_samples
from tonewave.media._stills.picture import ANIMATION_NOTE, Header, Picture, split_alpha


def header_of(image: Image.Image) -> Header:
    """`image` comes from its format's own class, since Image.open has a pixel limit of its own."""

    def decode() -> Picture:
        mode = "RGBA" if image.has_transparency_data else "RGB"
        samples = to_samples(image if image.mode in (mode, "LA") else image.convert(mode))
        colour, alpha = split_alpha(samples)
        picture = Picture(colour=colour, alpha=alpha)
        if getattr(image, "is_animated", False):
            picture.notes.append(ANIMATION_NOTE)
        return picture

    return Header(image.width, image.height, decode)
