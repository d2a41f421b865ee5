import json
from pathlib import Path

import click

from crnlib.errors import InputError
from crnlib.files import check_writable, write_text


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
