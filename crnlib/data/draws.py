"""Posterior draws as a file: netCDF, which ArviZ opens, or a table."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from crnlib.data.writer import check_table_path, write_table
from crnlib.files import FilePath, check_writable, writing


def check_draws_path(path: FilePath) -> None:
    (check_writable if Path(path).suffix.lower() == ".nc" else check_table_path)(path)


def write_draws(draws: Mapping[str, np.ndarray], path: FilePath) -> None:
    """Each array is chains by draws."""
    chains, length = next(iter(draws.values())).shape
    chain, draw = np.indices((chains, length))
    if Path(path).suffix.lower() != ".nc":
        columns = {"chain": chain, "draw": draw, **draws}
        return write_table({name: each.ravel() for name, each in columns.items()}, path)
    import h5netcdf

    with writing(path) as scratch, h5netcdf.File(scratch, "w") as file:
        group = file.create_group("posterior")
        for name, values in (("chain", chain[:, 0]), ("draw", draw[0])):
            group.dimensions[name] = len(values)
            group.create_variable(name, (name,), data=values)
        for name, values in draws.items():
            group.create_variable(
                name + "_" * (name in ("chain", "draw")), ("chain", "draw"), data=values
            )
