from typing import Any

import click

import crnlib
from crnlib.cli.shared import check_output, network_options


@click.command()
@click.argument("network")
@click.option("-o", "--output", metavar="FILE", required=True, help="A .xml or .yaml file.")
@network_options
def export(network: str, output: str, case: str | None, values: dict[str, Any]) -> None:
    """Write a network as SBML or YAML.

    NETWORK is a YAML or SBML file or a bundled name.
    """
    check_output(output, network)
    crnlib.save_network(crnlib.load_network(network, case=case, values=values), output)
