from argparse import ArgumentParser, Namespace
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path

from tonewave import OptionError
from tonewave.media._files import media_kind
from tonewave.media._io.paths import sequence_files
from tonewave_cli import _destination as out
from tonewave_cli import _flags as flags
from tonewave_cli._clutter import CLIP_SUFFIXES
from tonewave_cli._finished import Origin
from tonewave_cli._folder import Runner, map_many, one_by_one
from tonewave_cli._inputs import has_wildcard
from tonewave_cli._override_flags import add_tag_flags, tags_from
from tonewave_cli._recipe import Convert, Recipe
from tonewave_cli._terminal import (
    STANDARD,
    destination_of,
    is_web_url,
    progress_bar,
    refuse_url,
    say,
    source_of,
)


def configure(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s IN... OUT [flags]"
    add = parser.add_argument
    add(
        "inputs",
        metavar="IN",
        nargs="+",
        help="Files, folders or patterns such as '**/*.exr'; one sequence such as shot.%%04d.exr; "
        "-; or, with --server, a clip's URL.",
    )
    add(
        "output",
        metavar="OUT",
        help="A still, a clip or a .cube LUT by extension; numbered stills of a clip, "
        "such as frame.%%04d.png; a folder, which several inputs need; -; "
        "or, with --server, a URL that takes a PUT.",
    )
    flags.add_fps_flag(parser)
    add("--lut-size", type=int, default=65, metavar="N", help="Points a side. Default: 65.")
    add("--overwrite", action="store_true", help="Among many files, map finished ones again.")
    flags.add_quiet_flag(parser)
    elsewhere = parser.add_argument_group("other machines")
    where = elsewhere.add_mutually_exclusive_group()
    where.add_argument("--server", metavar="URL", help="Map there. The key is TONEWAVE_API_KEY.")
    where.add_argument("--ray", metavar="ADDRESS", help="Spread many files over this Ray cluster.")
    elsewhere.add_argument(
        "--gpu-share",
        type=flags.share,
        default=0.25,
        metavar="N",
        help="The part of a GPU that Ray reserves for each file. Default: 0.25.",
    )
    flags.add_webhook_flag(elsewhere)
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
    if not all(arguments.inputs) or not arguments.output:
        raise OptionError("IN and OUT cannot be empty")
    has_urls = any(map(is_web_url, (*arguments.inputs, arguments.output)))
    if (has_urls or arguments.webhook_url) and arguments.server is None:
        raise OptionError("it is a server that fetches, sends to and calls URLs: add --server")
    with ExitStack() as stack:
        convert: Convert = recipe.convert
        if arguments.server is not None:
            from tonewave_cli._remote import connected, convert_remotely

            client = stack.enter_context(connected(arguments.server))
            convert = partial(convert_remotely, client, recipe, webhook_url=arguments.webhook_url)
        if has_urls:
            _by_url(arguments, convert)
            return 0
        if _are_many(arguments, recipe):
            return _many(arguments, recipe, convert)
        _one_file(arguments, recipe, convert)
        return 0


def _are_many(arguments: Namespace, recipe: Recipe) -> bool:
    """Whether each file gets an output of its own. A pattern to one clip is a sequence."""
    name, output = arguments.inputs[0], arguments.output
    if len(arguments.inputs) > 1:
        return True
    if name == STANDARD or Path(name).exists():
        return name != STANDARD and Path(name).is_dir()
    asks_for_a_clip = recipe.fps or recipe.output.keys() & {"container", "codec"}
    is_bare = not Path(output).suffix and not out.names_one_file(output)
    if out.is_folder(output):
        return has_wildcard(name) or bool(sequence_files(name))
    return has_wildcard(name) and is_bare and not asks_for_a_clip


def _one_file(arguments: Namespace, recipe: Recipe, convert: Convert) -> None:
    (name,), output = arguments.inputs, arguments.output
    if arguments.ray is not None:
        raise OptionError(f"--ray maps folders and several inputs, and {name} is neither")
    if is_lut := output.lower().endswith(".cube"):
        if arguments.server is not None:
            raise OptionError("a LUT is made on this machine; leave out --server")
        from tonewave_cli._lut import export_lut

        convert = partial(export_lut, recipe, arguments.lut_size)
    if out.is_folder(output):
        output = _inside(Path(output), Path(name), recipe)
    source, destination = source_of(name), destination_of(output)
    are_files = STANDARD not in {name, output} and Path(name).is_file()
    origin = Origin(Path(name), recipe) if are_files and not is_lut else None
    with (
        out.folder_made_for(Path(output)),
        progress_bar(Path(name).name, "frame", quiet=arguments.quiet) as advance,
    ):
        notes = convert(source, destination, advance)
    if origin:
        origin.mark(Path(output))
    if warning := out.contradiction(output, recipe.output):
        say(f"warning: {warning}")
    for note in () if arguments.quiet else notes:
        say(f"note: {note}")


def _by_url(arguments: Namespace, convert: Convert) -> None:
    (name, *others), output = arguments.inputs, arguments.output
    if others or any(out.is_folder(each) for each in (name, output) if not is_web_url(each)):
        raise OptionError("with a URL, give one clip as IN and one file or URL as OUT")
    with (
        nullcontext() if is_web_url(output) else out.folder_made_for(Path(output)),
        progress_bar("job", "frame", quiet=arguments.quiet) as advance,
    ):
        notes = convert(source_of(name), destination_of(output), advance)
    for note in () if arguments.quiet else notes:
        say(f"note: {note}")


def _inside(folder: Path, source: Path, recipe: Recipe) -> str:
    if not source.is_file():
        raise OptionError(f"{source} is not a file or a folder, so OUT cannot be a folder")
    return str(folder / (source.stem + recipe.extension(is_video=media_kind(source) == "video")))


def _many(arguments: Namespace, recipe: Recipe, convert: Convert) -> int:
    names, target = arguments.inputs, Path(arguments.output)
    _check_folder(names, arguments.output)
    runner: Runner = partial(one_by_one, convert, arguments.quiet)
    if arguments.ray is not None:
        from tonewave_cli._ray import on_ray

        if not 0 < arguments.gpu_share <= 1:
            raise OptionError("--gpu-share should be above 0 and at most 1")
        runner = partial(on_ray, arguments.ray, arguments.gpu_share, recipe, target)
    return map_many(
        names, target, recipe, runner, overwrite=arguments.overwrite, quiet=arguments.quiet
    )


def _check_folder(names: list[str], output: str) -> None:
    if STANDARD in names:
        raise OptionError("standard input cannot be one of several inputs")
    for name in (*names, output):
        refuse_url(name)
    target = Path(output)
    if len(names) > 1 and out.names_one_file(output):
        raise OptionError(
            f"several inputs need a folder as OUT, and {output} is not one: add one, such as "
            "sdr/, or to make one clip of many stills, put their pattern in quotes"
        )
    if output == STANDARD or (target.suffix.lower() in CLIP_SUFFIXES and not out.is_folder(output)):
        raise OptionError(
            "a folder's output is a folder; to make one clip, give a pattern: "
            f"'{Path(names[0])}/*.exr'"
        )
    if target.exists() and not target.is_dir():
        raise OptionError(f"{target} is a file, and a folder's output is a folder")
    if (
        len(names) == 1
        and target.exists()
        and Path(names[0]).is_dir()
        and target.samefile(names[0])
    ):
        raise OptionError("the output folder is the input folder; choose another")
