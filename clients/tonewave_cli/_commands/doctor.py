from argparse import ArgumentParser, Namespace

from tonewave_cli._terminal import show


def configure(parser: ArgumentParser) -> None:
    parser.epilog = "Paste the report into a bug. The exit status is 1 if the self-test fails."
    parser.add_argument(
        "--benchmark",
        nargs="?",
        const="",
        metavar="CLIP",
        help="Also time whole videos on the GPU and the CPU: this clip, or else a 4K sample.",
    )


def run(arguments: Namespace) -> int:
    from tonewave._doctor import report

    text, healthy = report(benchmark=arguments.benchmark is not None, clip=arguments.benchmark)
    show(text.rstrip("\n"))
    return 0 if healthy else 1
