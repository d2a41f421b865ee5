"""The commands that learn from data: identify, fit and outbreak."""

from typing import Any

import click

import crnlib
from crnlib.cli.flags import (
    check_output,
    columns_option,
    comma_list,
    draws_option,
    events_option,
    given,
    network_options,
    prior_option,
    result_options,
    seed_option,
    sheet_option,
    show,
)
from crnlib.fitting.methods import DEFAULT, METHODS, OPTIONS, methods_with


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


def method_options(command: Any) -> Any:
    """A flag for each option in the registry, with the methods that take it."""
    for option in reversed(OPTIONS.values()):
        methods, flag = methods_with(option.name), "--" + option.name.replace("_", "-")
        text = f"{', '.join(method.name for method in methods)}: {option.help}"
        if DEFAULT in methods:
            text = option.help[0].upper() + option.help[1:]
        if option.kind is dict:
            command = prior_option(text)(command)
        elif option.kind is bool:
            command = click.option(flag, is_flag=True, help=text)(command)
        else:
            metavar = "N" if option.kind is int else "X"
            command = click.option(flag, type=option.kind, metavar=metavar, help=text)(command)
    return command


@click.command()
@click.argument("network")
@click.argument("data", required=False)
@click.option(
    "--method", type=click.Choice(list(METHODS)), help="auto chooses from the data and says why."
)
@click.option("--fix", metavar="NAME", multiple=True, callback=comma_list, help="Hold a parameter.")
@click.option("--noise", metavar="SD|estimate", help="The measurement error [0].")
@click.option("--rival", "rivals", metavar="NETWORK", multiple=True, help="Compare by AIC and BIC.")
@columns_option
@sheet_option
@network_options
@events_option
@click.option("--until", type=float, metavar="T", help="events: when the watch on each run ended.")
@click.option("--cells", is_flag=True, help="Take each row for another cell, measured once.")
@click.option("--line-list", is_flag=True, help="Take each row for a case, and count their dates.")
@method_options
@click.option("--evaluate", is_flag=True, help="Give the log-likelihood at the network's values.")
@click.option("--forecast", metavar="DURATION", help="Predict this far beyond the last row.")
@click.option("--predictions", metavar="FILE", help="Write past and future quantiles.")
@draws_option
@seed_option
@click.option("--event-counts", metavar="FILE", help="Write the reconstructed events per interval.")
@click.option("-o", "--output", metavar="NETWORK", help="Write the fitted network.")
@result_options
def fit(
    network: str,
    data: str | None,
    case: str | None,
    values: dict[str, Any],
    draws: str | None,
    event_counts: str | None,
    predictions: str | None,
    output: str | None,
    as_json: bool,
    plot: str | None,
    **options: Any,
) -> None:
    """Estimate a network's rates from counts, reports or concentrations over time.

    NETWORK is a YAML or SBML file or a bundled name. DATA is a CSV, TSV, Excel or Parquet file. A
    PEtab problem needs no DATA.

    \b
    crnlib fit sir eyam --plot eyam.png
    crnlib fit sir_cases reports.csv --forecast 14 --plot forecast.png
    crnlib fit petab_problem.yaml --starts 200
    crnlib fit sir eyam --method master --posterior --draws eyam.nc
    """
    from crnlib.io.draws_file import check_draws_path
    from crnlib.io.tables.writer import check_table_path, write_table

    for path in (draws, event_counts, predictions, output):
        check_output(path, network, data or network)
    check_draws_path(draws or "-")
    check_table_path(event_counts or "-")
    check_table_path(predictions or "-")
    model = crnlib.load_network(network, case=case, values=values)
    result = crnlib.fit(model, data, **given(options))
    show(result, as_json, plot)
    if output:
        result.save(output)
    if draws:
        result.save_draws(draws)
    if predictions:
        write_table(dict(result.predictions().items()), predictions)
    if event_counts:
        write_table(dict(result.event_counts().items()), event_counts)


@click.command()
@click.argument("data")
@click.option(
    "--method",
    type=click.Choice(["exact", "logistic"]),
    help="The full likelihood [exact], or Choi, Kang and Rempala's algorithm.",
)
@events_option
@click.option("--time", metavar="COLUMN", help="The column of times or dates.")
@columns_option
@sheet_option
@click.option("--start", metavar="T|DATE", help="Earlier cases are infectious from the start.")
@click.option("--until", metavar="T|DATE", help="When the record ends [its last event].")
@click.option("--births", type=float, metavar="RATE", help="New susceptibles per head [0].")
@click.option("--deaths", type=float, metavar="RATE", help="Departures per head [0].")
@click.option("--population", type=float, metavar="P", help="Scale those two by n / P.")
@prior_option("logistic: a prior, as in 'gamma=gamma(2500, 1e4)'.")
@click.option("--iterations", type=int, metavar="N", help="Per chain; half are kept [4000].")
@click.option("--chains", type=int, metavar="N", help="The number of chains [4].")
@draws_option
@seed_option
@result_options
def outbreak(data: str, draws: str | None, as_json: bool, plot: str | None, **options: Any) -> None:
    """Estimate R0 and an outbreak's size from its cases alone.

    DATA is a line list (onset, removal) or has a row per event (time, prevalence).
    """
    from crnlib.io.draws_file import check_draws_path

    check_output(draws, data)
    check_draws_path(draws or "-")
    result = crnlib.outbreak(data, **given(options))
    show(result, as_json, plot)
    if draws:
        result.save_draws(draws)
