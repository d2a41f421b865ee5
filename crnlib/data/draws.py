"""Posterior draws as a file: netCDF, which ArviZ opens, or a table."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from crnlib.data.writer import check_table_path, write_table
from crnlib.files import FilePath, check_writable, writing


def check_draws_path(path: FilePath) -> None:
    (check_writable if Path(path).suffix.lower() == ".nc" else check_table_path)(path)


def draw_columns(draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Arrays of chains by draws as columns, after those that number the chain and the draw."""
    chain, draw = np.indices(next(iter(draws.values())).shape).reshape(2, -1)
    return {"chain": chain, "draw": draw} | {name: each.ravel() for name, each in draws.items()}


def write_draws(draws: Mapping[str, np.ndarray], path: FilePath) -> None:
    """Each array is chains by draws."""
    if Path(path).suffix.lower() != ".nc":
        return write_table(draw_columns(draws), path)
    import h5netcdf

    chains, length = next(iter(draws.values())).shape
    with writing(path) as scratch, h5netcdf.File(scratch, "w") as file:
        group = file.create_group("posterior")
        for name, values in (("chain", np.arange(chains)), ("draw", np.arange(length))):
            group.dimensions[name] = len(values)
            group.create_variable(name, (name,), data=values)
        for name, values in draws.items():
            group.create_variable(
                name + "_" * (name in ("chain", "draw")), ("chain", "draw"), data=values
            )
