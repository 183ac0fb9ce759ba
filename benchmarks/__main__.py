"""Every speed figure in one run, and the solver against Lloyd's. Leave the machine otherwise idle.

python -m benchmarks [--media FOLDER]
"""

import argparse
import subprocess
from pathlib import Path

from benchmarks import library, lloyd, scaling, transcode, websocket
from benchmarks.footage import clips
from benchmarks.tables import print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--media", type=Path, help="a folder of real clips, with stills in stills/")
    media = parser.parse_args().media
    with_media = ["--media", str(media)] if media else []
    library.main(with_media)
    lloyd.main(with_media)
    scaling.main()
    transcode.main(with_media)
    print()
    real = clips(media, transfer="pq", width=1920, height=1080)
    websocket.main(["--clip", str(real[0])] if real else [])
    print()

    def help_time(*words: str) -> float:
        command = [transcode.TONEWAVE, *words, "--help"]
        return library.seconds(lambda: subprocess.run(command, capture_output=True, check=True))

    times = library.in_turns(help_time, lambda: help_time("map"))
    print_table(
        ["`tonewave --help`", "`tonewave map --help`"], [[f"{each:.2f} s" for each in times]]
    )


if __name__ == "__main__":
    main()
