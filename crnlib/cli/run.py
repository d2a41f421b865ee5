import click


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
