"""Running one script of workflow/scripts."""

import inspect
import json
import logging
import runpy
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from crnlib.bundled import WORKFLOW
from crnlib.errors import InputError
from crnlib.fitting.methods import DEFAULT, OPTIONS, find_method
from crnlib.model.network import Network
from crnlib.runner.estimators import VERBS
from crnlib.runner.networks import planned_network
from crnlib.runner.tables import DIGITS, read_result, write_result
from crnlib.studies.findings import METRIC_COLUMNS, Claim


@dataclass
class Job:
    """What a script's `main` is given: its settings, and its tables to read and to write."""

    settings: dict[str, Any]
    inputs: list[Path]
    outputs: list[Path]
    data: str = "synthetic"  # where the data came from; every table says so

    def network(self, plan: Mapping[str, Any]) -> Network:
        return planned_network(plan, self.settings["catalogue"])

    def estimators(self, verb: str = "fit") -> dict[str, Callable[..., Any]]:
        """The study's estimators, each of which is called as this public verb is."""
        found = {}
        for name, config in self.settings["catalogue"]["estimator"].items():
            if config.get("_target_") in set(VERBS) - {f"crnlib.{verb}"}:
                raise InputError(f"config: the estimator {name} is for another study. Drop it.")
            found[name] = _instantiate(name, config)
        return found

    def read(self, name: str) -> pd.DataFrame:
        """All input tables with this file name, one below the other."""
        tables = [read_result(path) for path in self.inputs if path.name == name]
        return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)

    def output(self, name: str) -> Path:
        return next(path for path in self.outputs if path.name == name)

    def write(self, name: str, table: pd.DataFrame, digits: int = DIGITS) -> None:
        labelled = table if "data" in table else table.assign(data=self.data)
        write_result(labelled, self.output(name), digits)

    def conclude(self, metrics: Iterable[pd.DataFrame], claims: Iterable[Claim]) -> None:
        """Write the two tables of every study, which sweeps and `crnlib check` read."""
        labelled = [each if "data" in each else each.assign(data=self.data) for each in metrics]
        self.write("metrics.csv", pd.concat(labelled)[list(METRIC_COLUMNS)])
        self.write("claims.csv", pd.DataFrame(list(claims), columns=Claim._fields))


def load_script(name: str) -> dict[str, Any]:
    return runpy.run_path(str(WORKFLOW / "scripts" / f"{name}.py"))


def _instantiate(name: str, config: Mapping[str, Any]) -> Callable[..., Any]:
    import hydra

    try:
        method = hydra.utils.instantiate(config, _partial_=True, _convert_="all")
        inspect.signature(method.func).bind_partial(**method.keywords)
        if config["_target_"] == "crnlib.fit":  # a study would count a bad option as a refusal
            options = (
                config.keys() - inspect.signature(method.func).parameters.keys() - {"_target_"}
            )
            find_method(config.get("method", DEFAULT.name), options | (config.keys() & OPTIONS))
    except (hydra.errors.InstantiationException, AttributeError, TypeError, InputError) as error:
        raise InputError(
            f"config: estimator.{name}: {str(error).splitlines()[0].rstrip(':.')}. Correct its "
            "_target_ or its options."
        ) from None
    return method


def main(spec_path: str, *paths: str) -> None:
    started = time.perf_counter()
    logging.getLogger("crnlib").disabled = True  # the tables hold the warnings that matter
    spec = json.loads(Path(spec_path).read_bytes())
    split = paths.index("--")
    inputs = [Path(each) for each in paths[:split]]
    outputs = [Path(each) for each in paths[split + 1 :]]
    print(f"{spec['script']}, with the settings in {spec_path}")
    try:
        load_script(spec["script"])["main"](Job(spec["settings"], inputs, outputs))
    except InputError as error:
        sys.stdout.flush()
        sys.exit(f"Error: {error}")
    print(f"done in {time.perf_counter() - started:.1f} s")
