from argparse import ArgumentParser, Namespace

from tonewave_cli._terminal import show


def configure(parser: ArgumentParser) -> None:
    parser.epilog = "Paste the report into a bug. The exit status is 1 if the self-test fails."


def run(_arguments: Namespace) -> int:
    from tonewave._doctor import report

    text, healthy = report()
    show(text.rstrip("\n"))
    return 0 if healthy else 1
