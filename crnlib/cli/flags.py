"""The options and the printing that the commands have in common."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crnlib.errors import InputError
from crnlib.files import check_figure_path, check_writable

if TYPE_CHECKING:
    from crnlib.api.result import Result


def _pairs(_: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = [pair.partition("=") for text in texts for pair in re.split(r",(?![^(]*\))", text)]
    if not all(name.strip() and value.strip() for name, _, value in pairs):
        raise click.BadParameter(f"write it as {option.metavar}, with commas between pairs.")
    return {name.strip(): value.strip() for name, _, value in pairs}


def comma_list(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]


def _figure_path(_: click.Context, __: click.Parameter, path: str | None) -> str | None:
    if path is not None:
        check_figure_path(path)
    return path


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


network_options = _together(
    click.option("--case", metavar="NAME", help="One of the network's rate cases."),
    click.option(
        "--set",
        "values",
        metavar="NAME=VALUE",
        multiple=True,
        callback=_pairs,
        help="Change a parameter or an initial count.",
    ),
)
result_options = _together(
    click.option("--json", "as_json", is_flag=True, help="Print one JSON document."),
    click.option("--plot", metavar="FILE", callback=_figure_path, help="Draw the result."),
)
columns_option = click.option(
    "--columns",
    metavar="NAME=COLUMN",
    multiple=True,
    callback=_pairs,
    help="Map your own column names, as in time=seconds,I=cases.",
)
sheet_option = click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
seed_option = click.option(
    "--seed", "rng", type=int, metavar="S", help="Make the result repeatable."
)


events_option = click.option("--events", metavar="COLUMN", help="The column of event labels.")
draws_option = click.option(
    "--draws", metavar="FILE", help="Write the draws: .nc for ArviZ, or .csv."
)
tolerance_options = _together(
    click.option("--rtol", type=float, metavar="X", help="The ODE's relative tolerance [1e-11]."),
    click.option("--atol", type=float, metavar="X", help="The ODE's absolute tolerance."),
)


def prior_option(text: str) -> Callable[[Any], Any]:
    return click.option(
        "--prior", "priors", metavar="NAME=PRIOR", multiple=True, callback=_pairs, help=text
    )


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Without the options that were left out, so that the library's defaults apply."""
    return {name: value for name, value in options.items() if value is not None}


def check_output(output: str | None, *inputs: str) -> None:
    if output is None:
        return
    check_writable(output)
    for source in inputs:
        if Path(output).exists() and Path(source).exists() and Path(output).samefile(source):
            raise InputError(f"{output}: this would overwrite the input. Choose another name.")


def show(result: "Result", as_json: bool, plot: str | None, *, summary: bool = True) -> None:
    if as_json:
        click.echo(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    elif summary:
        click.echo(result.summary())
    if plot:
        from crnlib.plots.theme import save_figure

        save_figure(result.plot(), plot)
