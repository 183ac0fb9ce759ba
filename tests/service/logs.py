import json


def logged(server, beginning):
    """The lines of a server's log whose message begins so."""
    lines = (json.loads(line) for line in server.log().splitlines() if line.endswith("}"))
    return [line for line in lines if line["message"].startswith(beginning)]
