"""The `crnlib` command."""

from typing import Any

import click

import crnlib
from crnlib.caller import CommandLine, called_from
from crnlib.cli.data_commands import fit, identify, outbreak
from crnlib.cli.network_commands import analyze, export, simulate
from crnlib.cli.study_commands import check, figure, run
from crnlib.errors import InputError


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            with called_from(CommandLine()):
                return super().invoke(context)
        except InputError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException("out of memory. Use less data or fewer runs.") from None


@click.group(
    cls=_Commands,
    commands=[analyze, check, export, figure, fit, identify, outbreak, run, simulate],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(crnlib.__version__, prog_name="crnlib")
def main() -> None:
    """Simulate, identify and fit stochastic reaction networks."""
