"""A fit's predictions, as tables on the user's own clock. They are computed when first needed."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from crnlib.errors import Diagnostic
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.predict.predicted_states import Period, PredictionRequest
from crnlib.fitting.uncertainty.intervals import Summary
from crnlib.model.clock import in_words, on_clock


class Predictor:
    """Makes a fit's predictions, and a forecast of this `duration`. One seed gives one result."""

    def __init__(self, estimate: Estimate, summary: Summary, duration: float, seed: int) -> None:
        self.estimate = estimate
        self.summary = summary
        self.duration = duration
        self.seed = seed

    def forecast(self) -> pd.DataFrame:
        table = self._for_users(self._future)
        return (
            table[table.kind == "observation"]
            .drop(columns=["kind", "period"])
            .reset_index(drop=True)
        )

    def predictions(self) -> pd.DataFrame:
        return self._for_users(self._whole)

    def curves(self) -> pd.DataFrame:
        from crnlib.fitting.predict.fit_curves import cell_histograms, fit_curves

        if self.estimate.problem.data.are_cells:
            return cell_histograms(self.estimate, self._points)
        observations = self.estimate.problem.observations.values()
        follows_rows = self.duration or any(each.counters for each in observations)
        return fit_curves(
            self.estimate, self.summary.covariance, self._whole if follows_rows else None
        )

    def warnings(self) -> list[Diagnostic]:
        problem = self.estimate.problem
        data, network = problem.data, problem.network
        last = data.time.max()
        ends = {name: table.span[1] for name, table in network.tables.items()}
        ends |= {name: last for name in data.covariates if name in network.inputs}
        return [
            Diagnostic(
                "input-ends-early",
                f"the input {name} ends at {in_words(end, data.origin)}, so the forecast keeps its "
                "last value from then on.",
            )
            for name, end in ends.items()
            if self.duration and end < last + self.duration
        ]

    @cached_property
    def _points(self) -> np.ndarray:
        from crnlib.fitting.mcmc.plausible import plausible_points

        return plausible_points(self.estimate, self.summary, np.random.default_rng([self.seed, 0]))

    @cached_property
    def _future(self) -> pd.DataFrame:
        return self._predict(Period.FUTURE)

    @cached_property
    def _whole(self) -> pd.DataFrame:
        past = self._predict(Period.PAST)
        return pd.concat([past, self._future], ignore_index=True) if self.duration else past

    def _predict(self, period: Period) -> pd.DataFrame:
        from crnlib.fitting.predict.predictions import predictions, with_future

        problem, is_future = self.estimate.problem, period is Period.FUTURE
        data = problem.data
        wanted = ~(data.first & data.has_start)
        if is_future:
            data, wanted = with_future(problem, self.duration)
        problem = replace(problem, data=data)
        request = PredictionRequest(problem, period, np.flatnonzero(wanted), self._points)
        rng = np.random.default_rng([self.seed, 1 + is_future])
        table = predictions(self.estimate, request, rng)
        rows = table.pop("row")
        return table.assign(run=data.run_of[rows], time=data.time[rows], is_future=is_future)

    def _for_users(self, table: pd.DataFrame) -> pd.DataFrame:
        data = self.estimate.problem.data
        table = table.sort_values(["run", "time"], kind="stable", ignore_index=True)
        front = {
            "run": np.array([run.label for run in data.runs])[table.pop("run")],
            "time": [on_clock(time, data.origin) for time in table.pop("time")],
            "name": table.pop("name"),
            "kind": table.pop("kind"),
            "period": np.where(table.pop("is_future"), "future", "past"),
        }
        return pd.DataFrame(front).join(table)
