"""Runs one script of workflow/scripts: python -m crnlib.workflow.job SPEC INPUTS -- OUTPUTS."""

import inspect
import json
import runpy
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from crnlib.bundled import WORKFLOW
from crnlib.errors import InputError
from crnlib.model.network import Network
from crnlib.studies.findings import Claim
from crnlib.workflow.networks import planned_network
from crnlib.workflow.tables import read_result, write_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass
class Job:
    settings: dict[str, Any]
    inputs: list[Path]
    outputs: list[Path]
    data: str = "synthetic"  # where the data came from; every table says so

    def network(self, plan: Mapping[str, Any]) -> Network:
        return planned_network(plan, self.settings["catalogue"])

    def estimators(self, takes: str = "problem") -> dict[str, Callable[..., Any]]:
        """`takes` tells the kinds apart: rates (problem), reactions (tally), outbreaks (record)."""
        found = {
            n: _instantiate(n, each) for n, each in self.settings["catalogue"]["estimator"].items()
        }
        for name, method in found.items():
            if next(iter(inspect.signature(method).parameters)) in {
                "problem",
                "tally",
                "record",
            } - {takes}:
                raise InputError(f"config: the estimator {name} is for another study. Drop it.")
        return found

    def read(self, name: str) -> pd.DataFrame:
        """All input tables with this file name, one below the other."""
        tables = [read_result(path) for path in self.inputs if path.name == name]
        return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)

    def output(self, name: str) -> Path:
        """A declared output, or else a file in the folder of figures."""
        declared = {path.name: path for path in self.outputs}
        if name in declared:
            return declared[name]
        declared["figures"].mkdir(exist_ok=True)
        return declared["figures"] / name

    def write(self, name: str, table: pd.DataFrame) -> None:
        write_result(table if "data" in table else table.assign(data=self.data), self.output(name))

    def conclude(self, metrics: Iterable[pd.DataFrame], claims: Iterable[Claim]) -> None:
        """The two tables of every study, which sweeps and `crnlib check` read."""
        self.write("metrics.csv", pd.concat(metrics))
        self.write("claims.csv", pd.DataFrame(list(claims), columns=Claim._fields))

    def draw(self, name: str, figure: "Figure") -> None:
        from crnlib.plots.theme import save_figure

        save_figure(figure, self.output(name))


def _instantiate(name: str, config: Mapping[str, Any]) -> Callable[..., Any]:
    import hydra

    try:
        method = hydra.utils.instantiate(config, _partial_=True, _convert_="all")
        inspect.signature(method.func).bind_partial(**method.keywords)
    except (hydra.errors.InstantiationException, AttributeError, TypeError) as error:
        raise InputError(
            f"config: estimator.{name}: {str(error).splitlines()[0].rstrip(':.')}. Correct its "
            "_target_ or its options."
        ) from None
    return method


def main(spec: str, *paths: str) -> None:
    started, split, job = time.perf_counter(), paths.index("--"), json.loads(spec)
    inputs, outputs = list(map(Path, paths[:split])), list(map(Path, paths[split + 1 :]))
    print(f"{job['script']}, source {job['source']}, settings {json.dumps(job['settings'])}")
    try:
        script = runpy.run_path(str(WORKFLOW / "scripts" / f"{job['script']}.py"))
        script["main"](Job(job["settings"], inputs, outputs))
    except InputError as error:
        sys.stdout.flush()
        sys.exit(f"Error: {error}")
    print(f"done in {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
