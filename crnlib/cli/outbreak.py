from typing import Any

import click

import crnlib
from crnlib.cli import shared


@click.command()
@click.argument("data")
@click.option(
    "--method",
    type=click.Choice(["exact", "logistic"]),
    help="The full likelihood [exact], or Choi, Kang and Rempala's algorithm.",
)
@shared.events_option
@click.option("--time", metavar="COLUMN", help="The column of times or dates.")
@shared.columns_option
@shared.sheet_option
@click.option("--start", metavar="T|DATE", help="Earlier cases are infectious from the start.")
@click.option("--until", metavar="T|DATE", help="When the record ends [its last event].")
@click.option("--births", type=float, metavar="RATE", help="New susceptibles per head [0].")
@click.option("--deaths", type=float, metavar="RATE", help="Departures per head [0].")
@click.option("--population", type=float, metavar="P", help="Scale those two by n / P.")
@shared.prior_option("logistic: a prior, as in 'gamma=gamma(2500, 1e4)'.")
@click.option("--iterations", type=int, metavar="N", help="Per chain; half are kept [4000].")
@click.option("--chains", type=int, metavar="N", help="The number of chains [4].")
@shared.draws_option
@shared.seed_option
@shared.result_options
def outbreak(data: str, draws: str | None, as_json: bool, plot: str | None, **options: Any) -> None:
    """Estimate R0 and an outbreak's size from its cases alone.

    DATA is a line list (onset, removal) or has a row per event (time, prevalence).
    """
    from crnlib.io.draws_file import check_draws_path

    shared.check_output(draws, data)
    check_draws_path(draws or "-")
    result = crnlib.outbreak(data, **shared.given(options))
    shared.show(result, as_json, plot)
    if draws:
        result.save_draws(draws)
