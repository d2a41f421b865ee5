"""Posterior draws as a file: netCDF, which ArviZ opens, or a table.

`draws` maps each parameter's name to an array of shape (chains, draws per chain).
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from crnlib.files import FilePath, check_writable, writing
from crnlib.io.tables.writer import check_table_path, write_table

_DIMENSIONS = ("chain", "draw")  # as ArviZ names them


def check_draws_path(path: FilePath) -> None:
    if _is_netcdf(path):
        check_writable(path)
    else:
        check_table_path(path)


def draw_columns(draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Give a column per parameter, after those that number the chain and the draw."""
    chain, draw = np.indices(_shape(draws))
    columns = {"chain": chain, "draw": draw, **draws}
    return {name: values.ravel() for name, values in columns.items()}


def write_draws(draws: Mapping[str, np.ndarray], path: FilePath) -> None:
    if _is_netcdf(path):
        _write_netcdf(draws, path)
    else:
        write_table(draw_columns(draws), path)


def _is_netcdf(path: FilePath) -> bool:
    return Path(path).suffix.lower() == ".nc"


def _shape(draws: Mapping[str, np.ndarray]) -> tuple[int, ...]:
    return next(iter(draws.values())).shape


def _write_netcdf(draws: Mapping[str, np.ndarray], path: FilePath) -> None:
    import h5netcdf

    with writing(path) as scratch, h5netcdf.File(scratch, "w") as file:
        group = file.create_group("posterior")
        for dimension, length in zip(_DIMENSIONS, _shape(draws), strict=True):
            group.dimensions[dimension] = length
            group.create_variable(dimension, (dimension,), data=np.arange(length))
        for name, values in draws.items():
            variable = f"{name}_" if name in _DIMENSIONS else name
            group.create_variable(variable, _DIMENSIONS, data=values)
