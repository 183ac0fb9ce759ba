from argparse import ArgumentParser, Namespace


def configure(parser: ArgumentParser) -> None:
    parser.epilog = "Everything else is set by TONEWAVE_* environment variables."
    parser.add_argument("--host", help="Default: TONEWAVE_HOST, or 127.0.0.1.")
    parser.add_argument("--port", type=int, help="Default: TONEWAVE_PORT, or 8000.")


def run(arguments: Namespace) -> None:
    from tonewave_server import serve

    serve(arguments.host, arguments.port)
