"""The ``gis-mrf`` command, derived from the tools' declarations."""

import io
import json
import signal
import sys
from collections.abc import Sequence
from typing import Any

import click

import gis_mrf
from gis_mrf.core.deferred import tqdm
from gis_mrf.core.runtime.errors import Cancelled, GisMrfError
from gis_mrf.core.runtime.progress import progress
from gis_mrf.tools import TOOLS
from gis_mrf.tools.framework.declaration import Tool
from gis_mrf.tools.framework.parameters import Parameter
from gis_mrf.tools.framework.runner import run_tool

FAILED, MISUSED, INTERRUPTED = 1, 2, 130
_FIRST_HEADINGS = ("Options", "Further outputs", "Reading the input", "Fine-tuning")


def _option(parameter: Parameter) -> click.Parameter:
    kind = click.Choice(list(parameter.choices)) if parameter.choices else parameter.type
    if parameter.minimum is not None:
        kind = click.IntRange(min=parameter.minimum)
    if parameter.positional:
        return click.Argument([parameter.name], type=kind, required=parameter.required)
    settings: dict[str, Any] = {"help": parameter.help, "required": parameter.required}
    if parameter.type is bool:
        negation = "/--no-" + parameter.spelling[2:] if parameter.default else ""
        return click.Option(
            [parameter.spelling + negation], is_flag=True, default=parameter.default, **settings
        )
    if parameter.default not in (None, ()):
        settings |= {"default": parameter.default, "show_default": True}
    if parameter.choices:  # listed in the text, where they wrap
        settings["metavar"] = "NAME"
        settings["help"] += f" One of {', '.join(parameter.choices)}."
    if parameter.minimum is not None:
        settings["metavar"] = "INTEGER"
    if parameter.multiple:
        settings["help"] += " Can be repeated."
    if parameter.is_file or parameter.kind in ("field", "crs", "extent"):
        settings["metavar"] = "FILE" if parameter.is_file else parameter.kind.upper()
    return click.Option([parameter.spelling], type=kind, multiple=parameter.multiple, **settings)


class _Command(click.Command):
    """Its help lists the options under headings, the common ones first."""

    def __init__(self, tool: Tool, **settings: Any) -> None:
        super().__init__(tool.name, short_help=tool.title, **settings)
        self._headings = {parameter.name: _heading(parameter) for parameter in tool.parameters}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _FIRST_HEADINGS}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                groups.setdefault(self._headings.get(option.name or "", "General"), []).append(row)
        for heading, rows in groups.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)


def _heading(parameter: Parameter) -> str:
    if parameter.is_output:
        return "Further outputs"
    return parameter.subject if parameter.advanced else "Options"


def _command(tool: Tool) -> click.Command:
    def run(as_json: bool, overwrite: bool, **arguments: Any) -> None:
        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
        bar = tqdm.tqdm(total=1.0, bar_format=layout, disable=None, leave=False, miniters=0)

        def show(label: str, fraction: float) -> None:
            bar.set_description_str(label, refresh=False)
            bar.update(fraction - bar.n)

        def warn(message: str) -> None:
            bar.write(f"Warning: {message}", file=sys.stderr)

        with bar, progress(show):
            result = run_tool(tool, arguments, overwrite=overwrite, on_warning=warn)
        written = [f"Wrote {path}" for path in result.values["outputs"].values()]
        click.echo(json.dumps(result.values) if as_json else "\n".join([result.summary, *written]))

    arguments = [f"{p.spelling}: {p.help}" for p in tool.parameters if p.positional]
    return _Command(
        tool,
        callback=run,
        help="\n\n".join([tool.help, *arguments]),
        params=[
            *map(_option, tool.parameters),
            click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object."),
            click.Option(["--overwrite"], is_flag=True, help="Replace outputs that exist."),
        ],
    )


@click.group(
    commands=[_command(tool) for tool in TOOLS.values()],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(gis_mrf.__version__, prog_name="gis-mrf")
def commands() -> None:
    """Markov random field statistics for maps, images, points and regions."""


def execute(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status. Every failure is one line on stderr."""
    try:
        commands.main(arguments, prog_name="gis-mrf", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return MISUSED
    except click.ClickException as error:
        return _fail(f"{error.format_message()} See --help.", MISUSED)
    except (click.Abort, Cancelled):
        return _fail("Cancelled; nothing was written.", INTERRUPTED)
    except GisMrfError as error:
        return _fail(str(error), FAILED)
    return 0


def _fail(message: str, status: int) -> int:
    click.echo("Error: " + " ".join(message.split()), err=True)
    return status


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack some of the data's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(execute())
