from typing import Any

import click

import crnlib
from crnlib.cli.shared import (
    check_output,
    columns_option,
    comma_list,
    events_option,
    result_options,
    sheet_option,
    show,
)


@click.command()
@click.argument("data")
@click.option(
    "--method",
    type=click.Choice(["auto", "snapshots", "mass-action", "logistic"]),
    default="auto",
    help="auto chooses from the rows: for events with times, mass-action.",
)
@click.option("--order", type=int, metavar="N", help="The most reactants, 1 to 3 [2].")
@click.option(
    "--keep", metavar="REACTION", multiple=True, help="A reaction that is known to be in."
)
@click.option("--forbid", metavar="REACTION", multiple=True, help="One that is known not to be.")
@click.option(
    "--noise", metavar="SD|estimate", help="snapshots: the measurement error [found out]."
)
@click.option(
    "--transform", type=click.Choice(["log", "identity"]), help="logistic: covariates [log]."
)
@click.option("--reference", metavar="LABEL|REACTION", help="logistic: the event to compare with.")
@click.option("--zero", type=float, metavar="X", help="logistic: take log(X) for a count of 0.")
@events_option
@columns_option
@sheet_option
@click.option(
    "--species", metavar="A,B", multiple=True, callback=comma_list, help="The columns of counts."
)
@click.option("--until", type=float, metavar="T", help="The time up to which runs were watched.")
@click.option("-o", "--output", metavar="NETWORK", help="Write the network file.")
@result_options
def identify(
    data: str, output: str | None, as_json: bool, plot: str | None, **options: Any
) -> None:
    """Find the reactions behind snapshots or a record of events.

    DATA is a CSV, TSV, Excel or Parquet file with a column per species, or - for standard input.
    """
    check_output(output, data)
    result = crnlib.identify(data, **options)
    show(result, as_json, plot)
    if output:
        result.save(output)
