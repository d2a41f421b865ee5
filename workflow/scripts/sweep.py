import pandas as pd

from crnlib.plots.sweep_figure import plot_sweep
from crnlib.runner.drawing import save_in_style
from crnlib.runner.job import Job
from crnlib.runner.run import Run
from crnlib.runner.tables import read_result


def main(job: Job) -> None:
    run = Run.open(".")
    tables = [
        read_result(run.folder / folder / "metrics.csv").assign(
            study=each["study"], **each["point"]
        )
        for folder, each in run.plan.items()
    ]
    table = pd.concat(tables, ignore_index=True)[
        ["study", *run.swept, "metric", "setting", "value", "data", "se"]
    ]
    job.write("sweep.csv", table)
    figures = [path for path in job.outputs if path.suffix != ".csv"]
    save_in_style(plot_sweep(table, run.swept), run.config["figure"], *figures)
