"""The arguments and options that several commands share."""

import math
import re
import sys
from collections.abc import Callable
from datetime import date, time
from pathlib import Path
from typing import Any

import click

from hydrosched.cli import messages

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    """Several decorators as one."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def positive(_context: click.Context, _option: click.Parameter, value: float | None) -> float | None:
    """A callback that refuses all but finite numbers above 0."""
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter(f"{value:g} is not a finite number above 0.")
    return value


def _probability(_context: click.Context, _option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 <= value <= 1:
        raise click.BadParameter(f"{value:g} is not a probability from 0 to 1; write 1% as 0.01.")
    return value


def not_empty(_context: click.Context, _option: click.Parameter, folder: str | None) -> str | None:
    """A callback that refuses an empty name, as from an unset shell variable."""
    if folder == "":
        raise click.BadParameter("the folder's name is empty.")
    return folder


def to_date(_context: click.Context, _option: click.Parameter, text: str | None) -> date | None:
    """A callback that reads a date as a case file would."""
    from hydrosched.inputs.spelling import Unreadable, parse_date

    try:
        return None if text is None else parse_date(text)
    except Unreadable as error:
        raise click.BadParameter(str(error)) from None


def to_moment(_context: click.Context, _option: click.Parameter, text: str | None) -> date | None:
    """A callback that reads a date, or a datetime if a time of day is written."""
    from hydrosched.inputs.spelling import Unreadable, parse_moment

    try:
        moment = None if text is None else parse_moment(text)
    except Unreadable as error:
        raise click.BadParameter(str(error)) from None
    return moment.date() if moment and ":" not in str(text) and moment.time() == time() else moment


def _settings(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    settings = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not (key.strip() and equals):
            raise click.BadParameter(f"{pair!r} is not of the form KEY=VALUE.")
        settings[key.strip()] = value.strip()
    return settings


def _set_quiet(_context: click.Context, _option: click.Parameter, quiet: bool) -> bool:
    messages.current().is_quiet = quiet
    return quiet


def _set_strict(_context: click.Context, _option: click.Parameter, strict: bool) -> None:
    messages.current().is_strict = strict


def _open_log(_context: click.Context, _option: click.Parameter, path: str | None) -> None:
    if path == "":
        raise click.BadParameter("the file's name is empty.")
    if path is not None:
        messages.current().open_log(path)


case_argument = together(
    click.argument("path", metavar="CASE"),
    click.option(
        "--override",
        "overrides",
        multiple=True,
        metavar="KEY=VALUE",
        help="Change a key of the case, as in reservoirs.lake.initial=84. May be repeated.",
    ),
)
algorithm_options = together(
    click.option(
        "-a", "--algorithm", metavar="NAME", help="auto (the default), or one that `validate` lists."
    ),
    click.option(
        "--set",
        "options",
        multiple=True,
        metavar="KEY=VALUE",
        callback=_settings,
        help="One of the algorithm's own options. May be repeated.",
    ),
)
tolerance_option = click.option(
    "--tolerance", type=float, metavar="X", callback=positive, help="The relative gap to reach."
)
iterations_option = click.option(
    "--max-iterations", type=click.IntRange(min=1), metavar="N", help="Stop after this many."
)
workers_option = click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="The most cores to use."
)
seed_option = click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="For random draws.  [default: 0]"
)
accept_risk_option = click.option(
    "--accept-risk",
    type=float,
    metavar="P",
    callback=_probability,
    help="Take a plan that misses hard limits after period 1, with a chance of at most P.",
)
report_option = click.option("--no-report", is_flag=True, help="Do not write report.html.")


def time_limit_option(text: str) -> Decorator:
    """`--time-limit`, with this help."""
    return click.option("--time-limit", type=float, metavar="SECONDS", callback=positive, help=text)


def folder_option(suffix: str = "") -> Decorator:
    """`-o FOLDER`, whose default ends in `suffix`."""
    text = f"Where the result goes.  [default: results/<the case's name>{suffix}]"
    return click.option("-o", "--output", metavar="FOLDER", callback=not_empty, help=text)


def file_option(metavar: str, text: str, required: bool = True) -> Decorator:
    """`-o FILE`, with this help."""
    kind = click.Path(path_type=Path)
    return click.option("-o", "--output", required=required, metavar=metavar, type=kind, help=text)


def step_option(default: str) -> Decorator:
    """`--step`, the length of a period."""
    steps = click.Choice(["hour", "day", "week", "fortnight", "month"], case_sensitive=False)
    return click.option("--step", type=steps, help=f"The length of a period.  [default: {default}]")


def json_option(what: str) -> Decorator:
    """`--json`, which prints `what`."""
    return click.option("--json", "as_json", is_flag=True, help=f"Print {what} as JSON, and nothing else.")


def printing_options(what: str = "the summary") -> Decorator:
    """`--json`, `--quiet` and `--log`."""
    return together(
        json_option(what),
        click.option("--quiet", is_flag=True, callback=_set_quiet, help="Print nothing on success."),
        click.option(
            "--log",
            metavar="FILE",
            callback=_open_log,
            is_eager=True,  # so that a fault in any other option is logged
            expose_value=False,
            help="Append timestamped lines to this file.",
        ),
    )


def with_strict(command: click.Command) -> click.Command:
    """Give `--strict` to the command, or to each command of the group."""
    if isinstance(command, click.Group):
        for each in command.commands.values():
            with_strict(each)
        return command
    text = "Take a warning about the input as an error."
    return click.option("--strict", is_flag=True, callback=_set_strict, expose_value=False, help=text)(
        command
    )


def default_folder(name: str) -> str:
    """The folder under `results` for a case's name, which may hold any characters."""
    safe = re.sub(r"[^\w.-]+", "_", name).encode()[:200].decode(errors="ignore").strip("._-")
    if safe.encode(sys.getfilesystemencoding(), errors="ignore").decode(errors="ignore") != safe:
        safe = re.sub(r"[^\w.-]+", "_", safe, flags=re.ASCII).strip("._-")
    return f"results/{safe or 'case'}"
