from pathlib import Path

import click

from crnlib.errors import InputError


@click.command()
@click.argument("name", metavar="ID", required=False)
@click.argument("overrides", nargs=-1, metavar="[HYDRA OVERRIDES]")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A .pdf, .svg or .png for a figure, and a .tex or .csv for a table.",
)
@click.option("--list", "show_list", is_flag=True, help="List the figures and tables.")
def figure(
    name: str | None, overrides: tuple[str, ...], output: Path | None, show_list: bool
) -> None:
    """Make one figure or table of the papers, computing only what it needs.

    \b
    crnlib figure lazarova-figure-3 -o growth.pdf
    crnlib figure framba-figure-3 scale=ci figure.width=7 figure.dpi=600 -o boxplots.png
    crnlib figure choi-table-1 -o table.tex
    """
    from crnlib.runner.paper_figures import catalogue, find_item, make_item

    if show_list:
        items = catalogue()
        width = max(map(len, items))
        for key, item in items.items():
            click.echo(f"{key:{width}}  {item.caption}")
        return
    if name is None:
        raise InputError("give a figure's ID, as in lazarova-figure-3. See --list.")
    if output is None:
        raise InputError(f"give a file to write, as in -o {name}{find_item(name).suffixes[0]}.")
    make_item(name, overrides, output)
    click.echo(f"Wrote {output}")
