from argparse import ArgumentParser, Namespace


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("output", metavar="OUT", help="A still (.exr, .hdr, .png ...) or a clip (.mp4, .ts ...).")
    add("--width", type=int, metavar="N", help="Default: 1280 for a still, 640 for a clip.")
    add("--height", type=int, metavar="N", help="Default: 9/16 of the width.")


def run(arguments: Namespace) -> None:
    from tonewave.media import write_sample

    write_sample(arguments.output, width=arguments.width, height=arguments.height)
