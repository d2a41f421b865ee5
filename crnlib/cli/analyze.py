from typing import Any

import click

import crnlib
from crnlib.cli.shared import comma_list, network_options, result_options, show, tolerance_options


@click.command()
@click.argument("network")
@click.option("--until", type=float, metavar="T", help="Look for growth measures up to this time.")
@click.option(
    "--infected", metavar="E,I", multiple=True, callback=comma_list, help="The species for R0."
)
@tolerance_options
@network_options
@result_options
def analyze(
    network: str,
    case: str | None,
    values: dict[str, Any],
    as_json: bool,
    plot: str | None,
    **options: Any,
) -> None:
    """Equations, conservation laws, equilibrium, R0 and growth measures.

    NETWORK is a YAML or SBML file or a bundled name.
    """
    model = crnlib.load_network(network, case=case, values=values)
    show(crnlib.analyze(model, **options), as_json, plot)
