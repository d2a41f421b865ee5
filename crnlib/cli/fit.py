from typing import Any

import click

import crnlib
from crnlib.cli import shared
from crnlib.fitting.methods import DEFAULT, METHODS, OPTIONS, takers


def method_options(command: Any) -> Any:
    """A flag for each option in the registry, with the methods that take it."""
    for option in reversed(OPTIONS.values()):
        methods, flag = takers(option.name), "--" + option.name.replace("_", "-")
        text = f"{', '.join(method.name for method in methods)}: {option.help}"
        if DEFAULT in methods:
            text = option.help[0].upper() + option.help[1:]
        if option.kind is dict:
            command = shared.prior_option(text)(command)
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
@click.option(
    "--fix", metavar="NAME", multiple=True, callback=shared.comma_list, help="Hold a parameter."
)
@click.option("--noise", metavar="SD|estimate", help="The measurement error [0].")
@click.option("--rival", "rivals", metavar="NETWORK", multiple=True, help="Compare by AIC and BIC.")
@shared.columns_option
@shared.sheet_option
@shared.network_options
@shared.events_option
@click.option("--until", type=float, metavar="T", help="events: when the watch on each run ended.")
@click.option("--cells", is_flag=True, help="Take each row for another cell, measured once.")
@click.option("--line-list", is_flag=True, help="Take each row for a case, and count their dates.")
@method_options
@click.option("--evaluate", is_flag=True, help="Give the log-likelihood at the network's values.")
@click.option("--forecast", metavar="DURATION", help="Predict this far beyond the last row.")
@click.option("--predictions", metavar="FILE", help="Write past and future quantiles.")
@shared.draws_option
@shared.seed_option
@click.option("--event-counts", metavar="FILE", help="Write the reconstructed events per interval.")
@click.option("-o", "--output", metavar="NETWORK", help="Write the fitted network.")
@shared.result_options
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
        shared.check_output(path, network, data or network)
    check_draws_path(draws or "-")
    check_table_path(event_counts or "-")
    check_table_path(predictions or "-")
    model = crnlib.load_network(network, case=case, values=values)
    result = crnlib.fit(model, data, **shared.given(options))
    shared.show(result, as_json, plot)
    if output:
        result.save(output)
    if draws:
        result.save_draws(draws)
    if predictions:
        write_table(dict(result.predictions().items()), predictions)
    if event_counts:
        write_table(dict(result.event_counts().items()), event_counts)
