"""What every result offers: a DataFrame, a summary, a JSON document and a plot."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd
from tabulate import tabulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(ABC):
    def __init__(self, warnings: Iterable[str] = ()) -> None:
        self.warnings = list(dict.fromkeys(warnings))
        for warning in self.warnings:
            logging.getLogger("crnlib").warning("warning: %s", warning)

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The main table."""

    @abstractmethod
    def summary(self) -> str:
        """The result in words and a table.

        Returns
        -------
        str
            The text that the command prints.
        """

    @abstractmethod
    def plot(self) -> "Figure":
        """Draw the result.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that `--plot` saves.
        """

    @abstractmethod
    def _document(self) -> dict[str, Any]: ...

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns
        -------
        dict
            The document that `--json` prints. What is undefined is None.
        """
        return _plain(self._document() | {"warnings": self.warnings})

    def __repr__(self) -> str:
        return self.summary()


def about_unit(clock: str) -> str:
    """`clock` is the data's unit of time, such as "days", or "" if nothing names it."""
    if not clock:
        return "Rates are per unit of the data's time."
    return f"Time is in {clock}, and rates are per {clock.removesuffix('s')}."


def text_table(frame: pd.DataFrame, digits: int = 4) -> str:
    def show(value: Any) -> str:
        if isinstance(value, float) and math.isfinite(value):
            return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"
        if isinstance(value, str):
            return value if value.isprintable() else repr(value)
        return "-" if pd.isna(value) else f"{value:,}"

    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]
    return tabulate(
        [list(map(show, row)) for row in frame.itertuples(index=False)],
        headers=list(frame.columns),
        disable_numparse=True,
        colalign=["right" if each else "left" for each in numeric],
    )


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
