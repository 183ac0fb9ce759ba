import os
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from tonewave import OptionError
from tonewave.media._files import media_kind
from tonewave_cli import _flags as flags
from tonewave_cli._folder import Runner, map_folder, one_by_one
from tonewave_cli._override_flags import add_tag_flags, tags_from
from tonewave_cli._recipe import Convert, Recipe
from tonewave_cli._terminal import STANDARD, destination_of, progress_bar, say, source_of


def configure(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s IN OUT [flags]"
    add = parser.add_argument
    add("input", metavar="IN", help="A file, a folder, a sequence such as shot.%%04d.exr, or -.")
    add(
        "output",
        metavar="OUT",
        help="A still, a clip or a .cube LUT by extension; numbered stills of a clip, "
        "such as frame.%%04d.png; a folder; or -.",
    )
    add(
        "--fps",
        type=flags.frame_rate,
        metavar="N",
        help="The frame rate of a sequence, or of video with no times.",
    )
    add("--lut-size", type=int, default=65, metavar="N", help="Points a side. Default: 65.")
    add("--overwrite", action="store_true", help="In a folder, map finished files again.")
    flags.add_quiet_flag(parser)
    elsewhere = parser.add_argument_group("other machines")
    where = elsewhere.add_mutually_exclusive_group()
    where.add_argument("--server", metavar="URL", help="Map there. The key is TONEWAVE_API_KEY.")
    where.add_argument("--ray", metavar="ADDRESS", help="Spread a folder over this Ray cluster.")
    elsewhere.add_argument(
        "--gpu-share",
        type=float,
        default=0.25,
        metavar="N",
        help="The part of a GPU that Ray reserves for each file. Default: 0.25.",
    )
    flags.add_option_flags(parser)
    flags.add_output_flags(parser)
    add_tag_flags(parser)


def run(arguments: Namespace) -> int:
    recipe = Recipe(
        flags.options_from(arguments),
        tags_from(arguments),
        flags.output_from(arguments),
        arguments.fps,
    )
    if not arguments.input or not arguments.output:
        raise OptionError("IN and OUT cannot be empty")
    with ExitStack() as stack:
        convert: Convert = recipe.convert
        if arguments.server is not None:
            from tonewave_cli._remote import connected, convert_remotely

            convert = partial(
                convert_remotely, stack.enter_context(connected(arguments.server)), recipe
            )
        if arguments.input != STANDARD and Path(arguments.input).is_dir():
            return _folder(arguments, recipe, convert)
        _one_file(arguments, recipe, convert)
        return 0


def _one_file(arguments: Namespace, recipe: Recipe, convert: Convert) -> None:
    if arguments.ray is not None:
        raise OptionError(f"--ray maps folders, and {arguments.input} is not one")
    if arguments.output.lower().endswith(".cube"):
        if arguments.server is not None:
            raise OptionError("a LUT is made on this machine; leave out --server")
        from tonewave_cli._lut import export_lut

        convert = partial(export_lut, recipe, arguments.lut_size)
    output = arguments.output
    if output != STANDARD and (output.endswith(os.sep) or Path(output).is_dir()):
        output = _inside(Path(output), Path(arguments.input), recipe)
    source, destination = source_of(arguments.input), destination_of(output)
    with progress_bar(Path(arguments.input).name, "frame", quiet=arguments.quiet) as advance:
        notes = convert(source, destination, advance)
    for note in () if arguments.quiet else notes:
        say(f"note: {note}")


def _inside(folder: Path, source: Path, recipe: Recipe) -> str:
    if not source.is_file():
        raise OptionError(f"{source} is not a file or a folder, so OUT cannot be a folder")
    folder.mkdir(parents=True, exist_ok=True)
    return str(folder / (source.stem + recipe.extension(is_video=media_kind(source) == "video")))


def _folder(arguments: Namespace, recipe: Recipe, convert: Convert) -> int:
    folder, target = Path(arguments.input), Path(arguments.output)
    if arguments.output == STANDARD or (_looks_like_a_clip(target) and not target.is_dir()):
        raise OptionError(
            f"a folder's output is a folder; to make one clip, give a pattern: '{folder}/*.exr'"
        )
    runner: Runner = partial(one_by_one, convert, arguments.quiet)
    if arguments.ray is not None:
        from tonewave_cli._ray import on_ray

        if not 0 < arguments.gpu_share <= 1:
            raise OptionError("--gpu-share should be above 0 and at most 1")
        runner = partial(on_ray, arguments.ray, arguments.gpu_share, recipe, target)
    return map_folder(
        folder, target, recipe, runner, overwrite=arguments.overwrite, quiet=arguments.quiet
    )


def _looks_like_a_clip(path: Path) -> bool:
    return path.suffix.lower() in {".mp4", ".mov", ".mkv", ".webm", ".flv", ".ts"}
