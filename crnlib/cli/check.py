from pathlib import Path

import click

_SHOWN = 15


@click.command()
@click.argument("run", required=False)
@click.option(
    "--reference", type=click.Path(path_type=Path), metavar="DIR", help="[results/reference]"
)
@click.option("--update", is_flag=True, help="Replace the reference with this run.")
def check(run: str | None, reference: Path | None, update: bool) -> None:
    """Compare a run's numbers and claims with the reference.

    RUN is a folder or a name in results/; by default the latest. Exits with 1 if anything moved.
    """
    from crnlib.workflow import check as checks

    found, failed = checks.find_run(run), 0
    if update:
        click.echo(f"Updated {checks.update(found, reference)} from {found.folder}")
        return
    click.echo(f"Checking {found.folder}")
    for study, moved in checks.compare(found, reference):
        failed += bool(moved)
        more = [f"and {len(moved) - _SHOWN:,} more"] * (len(moved) > _SHOWN)
        click.echo(
            "\n    ".join([f"{'MOVED' if moved else 'ok':5} {study}", *moved[:_SHOWN], *more])
        )
    if failed:
        raise click.ClickException(
            f"{failed} of {len(found.plan)} studies differ from the reference. If that is meant, "
            "run this again with --update."
        )
