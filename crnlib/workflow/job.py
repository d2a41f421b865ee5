"""Runs one script of workflow/scripts: python -m crnlib.workflow.job SPEC INPUTS -- OUTPUTS."""

import json
import runpy
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from crnlib.bundled import WORKFLOW
from crnlib.errors import InputError
from crnlib.files import writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]
    inputs: list[Path]
    outputs: list[Path]

    def read(self, name: str) -> pd.DataFrame:
        """All input tables with this file name, one below the other."""
        tables = [read_result(path) for path in self.inputs if path.name == name]
        return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)

    def output(self, name: str) -> Path:
        return next(path for path in self.outputs if path.name == name)

    def write(self, name: str, table: pd.DataFrame) -> None:
        with writing(self.output(name)) as scratch:
            table.to_csv(scratch, index=False, float_format="%.8g")

    def draw(self, name: str, figure: "Figure") -> None:
        from crnlib.plots.theme import save_figure

        save_figure(figure, self.output(name))


def read_result(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, keep_default_na=False, na_values=[""])
    except pd.errors.EmptyDataError:
        return pd.DataFrame()


def instantiate(configs: Mapping[str, Mapping[str, Any]]) -> dict[str, Callable[..., Any]]:
    """Each `_target_`, with its settings filled in."""
    import hydra

    try:
        return {
            name: hydra.utils.instantiate(config, _partial_=True, _convert_="all")
            for name, config in configs.items()
        }
    except hydra.errors.InstantiationException as error:
        raise InputError(f"config: {str(error).splitlines()[0]} Correct the _target_.") from None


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
