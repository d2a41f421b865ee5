"""The commands of the workflow: run, check and figure."""

import json
from pathlib import Path

import click

from crnlib.errors import InputError
from crnlib.files import check_writable, write_text


class _SplitAtDashes(click.Command):
    """click drops `--`, which here divides Hydra's arguments from Snakemake's."""

    def parse_args(self, context: click.Context, args: list[str]) -> list[str]:
        split = args.index("--") if "--" in args else len(args)
        context.meta["snakemake_flags"] = args[split + 1 :]
        return super().parse_args(context, args[:split])


@click.command(cls=_SplitAtDashes)
@click.argument("overrides", nargs=-1, metavar="[FOLDER] [HYDRA OVERRIDES] [-- SNAKEMAKE FLAGS]")
@click.pass_context
def run(context: click.Context, overrides: tuple[str, ...]) -> None:
    """Run the papers' studies, or your own in FOLDER, and write the report.

    \b
    crnlib run scale=ci
    crnlib run study=identification seed=1,2,3 name=seeds -- --cores 1
    crnlib run my_study -- --profile slurm
    """
    from crnlib.runner.launch import launch

    if report := launch(overrides, context.meta["snakemake_flags"]):
        click.echo(f"Report: {report}")


@click.command()
@click.argument("run", required=False)
@click.option(
    "--reference", type=click.Path(path_type=Path), metavar="DIR", help="[results/reference]"
)
@click.option("--update", is_flag=True, help="Replace the reference with this run.")
@click.option("--statistical", is_flag=True, help="Pass what chance explains, as on another seed.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
@click.option("--junit", metavar="FILE", help="Also write a JUnit XML report, for CI.")
def check(
    run: str | None,
    reference: Path | None,
    update: bool,
    statistical: bool,
    as_json: bool,
    junit: str | None,
) -> None:
    """Compare a run's numbers and claims with the reference.

    RUN is a folder or a name in results/; by default the run that was started last. Exits with 1
    if anything moved or is missing, or if the run is unfinished or out of date.
    """
    from crnlib.runner.check.compare import compare, find_run, unfit_reason
    from crnlib.runner.check.reference import update_reference

    if update and (statistical or as_json or junit):
        raise InputError("--update compares nothing. Drop --statistical, --json and --junit.")
    if junit:
        check_writable(junit)
    found = find_run(run)
    if update:
        if reason := unfit_reason(found):
            raise InputError(f"{found.folder}: {reason}")
        click.echo(f"Updated {update_reference(found, reference)} from {found.folder}")
        return

    verdict = compare(found, reference, statistical=statistical)
    if junit:
        write_text(junit, verdict.to_junit())
    if as_json:
        click.echo(json.dumps(verdict.to_dict(), indent=2, allow_nan=False))
    elif verdict.unfit is None:
        click.echo(verdict.to_text())
    if verdict.unfit:
        raise InputError(f"{found.folder}: {verdict.unfit}")
    if not verdict.passed:
        failed = sum(bool(study.moved) for study in verdict.studies)
        raise InputError(
            f"{failed} of {len(verdict.studies)} studies differ from the reference. If that is "
            "meant, run 'crnlib check --update'."
        )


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
    from crnlib.runner.paper_figures import find_item, make_item, paper_items

    if show_list:
        items = paper_items()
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
