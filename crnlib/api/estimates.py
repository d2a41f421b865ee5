"""What `fit` and `outbreak` both return: parameters with intervals."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from crnlib.api.result import Result, TableMakers, text_table
from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError
from crnlib.files import FilePath
from crnlib.fitting.mcmc.sampler import about_mixing, mixing
from crnlib.fitting.uncertainty.intervals import Interval
from crnlib.io.draws_file import draw_columns, write_draws


class Estimates(Result):
    def __init__(
        self,
        method: str,
        converged: bool,
        intervals: Mapping[str, Interval],
        draws: dict[str, np.ndarray] | None,
        diagnostics: Iterable[Diagnostic],
    ) -> None:
        mixings = {name: mixing(each) for name, each in (draws or {}).items()}
        poor_mixing = list(about_mixing(mixings))
        super().__init__([*diagnostics, *poor_mixing])
        self.method = method
        self.converged = bool(converged and not poor_mixing)
        self.draws = draws
        self._rows = {name: interval._asdict() for name, interval in intervals.items()}
        for name in self._rows.keys() & mixings:
            self._rows[name] |= mixings[name]._asdict()

    def to_frame(self) -> pd.DataFrame:
        """The table of estimates.

        Returns
        -------
        pandas.DataFrame
            A row per parameter, with its `estimate`, its standard error `se`, the 95% interval from
            `low` to `high`, and a `status`: ok, weak, prior, bound or unidentified. From posterior
            draws, these are the median, the SD and a credible interval, with `r_hat` and `ess`.
        """
        return pd.DataFrame.from_dict(self._rows, orient="index").rename_axis("parameter")

    def save_draws(self, path: FilePath) -> None:
        """Write the posterior draws.

        Parameters
        ----------
        path
            A .nc file for `arviz.from_netcdf`, or a .csv, .tsv or .parquet file.

        Raises
        ------
        InputError
            If the method makes no draws.
        """
        if self.draws is None:
            raise InputError(
                f"there are no posterior draws to write. Give {option('posterior', True)} too."
            )
        write_draws(self.draws, path)

    def _tables(self) -> TableMakers:
        tables: TableMakers = {"estimates": lambda: self.to_frame().reset_index()}
        if draws := self.draws:
            tables["draws"] = lambda: pd.DataFrame(draw_columns(draws))
        return tables

    def _text_table(self) -> str:
        table = self.to_frame().reset_index()
        status = table.pop("status").replace("ok", "")
        return text_table(table.assign(note=status) if status.any() else table)

    def _document(self) -> dict[str, Any]:
        return {"method": self.method, "converged": self.converged, "parameters": self._rows}
