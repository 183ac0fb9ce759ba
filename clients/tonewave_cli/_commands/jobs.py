import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace
from datetime import datetime
from typing import TYPE_CHECKING

from tonewave import TonewaveError
from tonewave_cli import _flags as flags
from tonewave_cli._override_flags import add_tag_flags, tags_from
from tonewave_cli._terminal import destination_of, printable, progress_bar, say, show, source_of

if TYPE_CHECKING:
    from tonewave_client import Client, Job

_STATUSES = ("queued", "running", "done", "failed")


def configure(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", title="actions", required=True)

    def action(name: str, summary: str, act: object, *, of_a_job: bool = False) -> ArgumentParser:
        each = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        each.set_defaults(act=act)
        if of_a_job:
            each.add_argument("id", metavar="ID")
        each.add_argument(
            "--server",
            metavar="URL",
            default=flags.USUAL_SERVER,
            help="Default: %(default)s. The key is TONEWAVE_API_KEY.",
        )
        return each

    submit = action("submit", "Start a job, and print its id.", _submit)
    submit.add_argument("input", metavar="IN", help="A clip, its http(s) URL, or -.")
    submit.add_argument("--result-url", metavar="URL", help="The server sends the result here.")
    flags.add_webhook_flag(submit)
    flags.add_fps_flag(submit)
    flags.add_option_flags(submit)
    flags.add_output_flags(submit)
    add_tag_flags(submit)

    listing = action("list", "List this key's jobs, newest first.", _list)
    listing.add_argument("--status", choices=_STATUSES, help="Only the jobs with this status.")
    listing.add_argument("--limit", type=int, metavar="N", help="Only the first N.")
    listing.add_argument("--json", action="store_true", help="Print all that is known, as JSON.")

    action("show", "Print all that is known of a job, as JSON.", _show, of_a_job=True)
    flags.add_quiet_flag(
        action("wait", "Wait for a job, and fail if it does.", _wait, of_a_job=True)
    )
    download = action("download", "Wait for a job, and save its result.", _download, of_a_job=True)
    download.add_argument("output", metavar="OUT", help="A file, or -.")
    flags.add_quiet_flag(download)
    delete = action("delete", "Cancel jobs, and delete them with their files.", _delete)
    delete.add_argument("ids", metavar="ID", nargs="+")
    action("secret", "Print the secret that signs this key's webhooks.", _secret)


def run(arguments: Namespace) -> None:
    from tonewave_cli._remote import connected

    with connected(arguments.server) as client:
        arguments.act(client, arguments)


def _submit(client: "Client", arguments: Namespace) -> None:
    from tonewave_cli._recipe import Recipe, as_named_file
    from tonewave_cli._remote_jobs import job_parameters, job_source

    recipe = Recipe(
        flags.options_from(arguments),
        tags_from(arguments),
        flags.output_from(arguments),
        arguments.fps,
    )
    with as_named_file(source_of(arguments.input)) as source:
        parameters, notes = job_parameters(recipe, source, arguments.result_url or "")
        parameters |= {"result_url": arguments.result_url, "webhook_url": arguments.webhook_url}
        show(printable(client.submit_job(job_source(source), **parameters).id))
    for note in notes:
        say(f"note: {note}")


def _list(client: "Client", arguments: Namespace) -> None:
    jobs = client.list_jobs(status=arguments.status, limit=arguments.limit)
    if arguments.json:
        show(_as_json([_document(job) for job in jobs]))
    elif jobs:
        show("\n".join(map(_line, jobs)))


def _show(client: "Client", arguments: Namespace) -> None:
    show(_as_json(_document(client.get_job(arguments.id))))


def _wait(client: "Client", arguments: Namespace) -> None:
    from tonewave_cli._remote_jobs import following, notes_of

    with progress_bar(arguments.id[:8], "frame", quiet=arguments.quiet) as advance:
        job = client.wait_for_job(arguments.id, progress=following(advance))
    for note in () if arguments.quiet else notes_of(job):
        say(f"note: {note}")


def _download(client: "Client", arguments: Namespace) -> None:
    from tonewave_cli._recipe import opened_for_writing
    from tonewave_cli._remote_jobs import WholeWrites
    from tonewave_client import TransferError

    with opened_for_writing(destination_of(arguments.output)) as file:
        try:
            _wait(client, arguments)
        except TransferError as error:
            if error.code != "result-not-sent":
                raise
        client.download_job(arguments.id, WholeWrites(file))  # type: ignore[arg-type]


def _delete(client: "Client", arguments: Namespace) -> None:
    from tonewave_client import NotFoundError

    missing = []
    for job_id in arguments.ids:
        try:
            client.delete_job(job_id)
        except NotFoundError:
            missing.append(job_id)
    if missing:
        raise TonewaveError(f"no such job, or it has expired: {', '.join(missing)}")


def _secret(client: "Client", _: Namespace) -> None:
    show(printable(client.webhook_secret()))


def _line(job: "Job") -> str:
    created = f"{job.created.astimezone():%Y-%m-%d %H:%M}" if job.created else ""
    size = "" if job.result_bytes is None else f"{job.result_bytes / 10**6:,.1f} MB"
    remark = job.error or job.waiting or job.source_url or ""
    line = f"{job.id}  {created}  {job.status:7}  {job.progress:4.0%}  {size:>10}  {remark}"
    return printable(line).rstrip()


def _document(job: "Job") -> dict[str, object]:
    error = job.error and {"code": job.error.code, "message": str(job.error)}
    return asdict(replace(job, error=None)) | {"error": error}


def _as_json(value: object) -> str:
    return json.dumps(value, indent=2, default=datetime.isoformat)
