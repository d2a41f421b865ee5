"""The commands that take a network alone: simulate, analyze and export."""

from typing import Any

import click

import crnlib
from crnlib.cli.flags import (
    check_output,
    comma_list,
    given,
    network_options,
    result_options,
    seed_option,
    show,
    tolerance_options,
)


@click.command()
@click.argument("network")
@click.option("--until", type=float, metavar="T", help="Stop at this time.")
@click.option("--events", type=int, metavar="N", help="Stop after this many events.")
@click.option("--runs", type=int, default=1, metavar="N", help="The number of runs.")
@click.option("--every", type=float, metavar="DT", help="Keep a time grid, not every event.")
@click.option(
    "--method",
    type=click.Choice(["ssa", "leap", "ode"]),
    help="Exact events [ssa], leaps over many, or the ODE.",
)
@click.option("--step", type=float, metavar="DT", help="leap: make leaps of a fixed length.")
@click.option("--observe", is_flag=True, help="Draw the observations, in place of the species.")
@click.option(
    "--select",
    metavar="A,[B],k1",
    multiple=True,
    callback=comma_list,
    help="The columns: amounts, [concentrations], parameters or outputs.",
)
@tolerance_options
@seed_option
@network_options
@click.option("--max-events", type=int, metavar="N", help="Give up on a longer run [100 million].")
@click.option("--cores", type=int, metavar="N", help="The number of threads [all cores].")
@click.option("-o", "--output", metavar="FILE", help="Write .csv, .tsv or .parquet.")
@result_options
def simulate(
    network: str,
    case: str | None,
    values: dict[str, Any],
    output: str | None,
    as_json: bool,
    plot: str | None,
    **options: Any,
) -> None:
    """Simulate NETWORK, a YAML or SBML file or a bundled name.

    The runs go to standard output as CSV, unless -o, --json or --plot is given.
    """
    from crnlib.io.tables.writer import check_table_path

    check_output(output, network)
    check_table_path(output or "-")
    result = crnlib.simulate(
        crnlib.load_network(network, case=case, values=values), **given(options)
    )
    if output or not (as_json or plot):
        result.save(output or "-")
    show(result, as_json, plot, summary=output != "-" and bool(output or plot))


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
