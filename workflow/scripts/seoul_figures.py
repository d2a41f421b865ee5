from collections.abc import Callable

import pandas as pd
from matplotlib.figure import Figure

from crnlib.plots.labels import method_label
from crnlib.plots.outbreak_figure import plot_outbreak, plot_pairs, plot_traces
from crnlib.runner.drawing import Figures, draw_all
from crnlib.runner.job import Job

NAMES = ["beta", "gamma", "rho", "n"]
PAPERS_METHOD = "logistic"


def figures(job: Job) -> Figures:
    def dated(name: str) -> pd.DataFrame:
        table = job.read(name)
        return table.assign(time=pd.to_datetime(table.time))

    def title(method: str) -> str:
        return f"Synthetic outbreak, {method_label(method)}"

    def fit() -> Figure:
        panels = {
            # The paper draws the ODE's band, so its own method's panel has that too.
            title(method): own if method == PAPERS_METHOD else own.drop(columns="ode_low")
            for method, own in dated("curves.csv").groupby("method", sort=False)
        }
        return plot_outbreak(dated("prevalence.csv"), panels)

    def traces() -> Figure:
        draws = job.read("draws.csv")
        return plot_traces(draws, NAMES, title(draws.method.iloc[0]))

    def pairs() -> Figure:
        draws = job.read("draws.csv")
        truth = {name: draws[f"true_{name}"].iloc[0] for name in NAMES}
        return plot_pairs(draws, truth, title(draws.method.iloc[0]))

    return {
        "prevalence": lambda: plot_outbreak(dated("prevalence.csv"), {"Synthetic outbreak": None}),
        "fit": fit,
        "traces": traces,
        "pairs": pairs,
    }


def tables(job: Job) -> dict[str, Callable[[], pd.DataFrame]]:
    def posterior() -> pd.DataFrame:
        symbols = {"beta": "β", "gamma": "γ", "rho": "ρ", "r0": "R0"}
        table = job.read("posterior.csv").drop(columns="data").rename(columns=symbols)
        table = table.replace({"statistic": {"r_hat": "R-hat", "ess": "ESS"}})
        table.attrs["data"] = "synthetic, but for the paper's own rows"
        return table

    return {"posterior": posterior}


def main(job: Job) -> None:
    draw_all(job, figures(job))
