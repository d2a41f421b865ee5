"""What every result offers: tables, a summary, a JSON document, a plot and its warnings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pandas as pd
from tabulate import tabulate

from crnlib.errors import Diagnostic, quote, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure


TableMakers = dict[str, Callable[[], pd.DataFrame]]


class Tables(Mapping[str, pd.DataFrame]):
    """Tables by name. Some take long, so each is made only when it is asked for."""

    def __init__(self, makers: TableMakers) -> None:
        self._makers = makers

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._makers:
            raise KeyError(f"there is no table {quote(name)}. {suggest(str(name), self._makers)}")
        return self._makers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def __repr__(self) -> str:
        return f"Tables({', '.join(self._makers)})"


class Result(ABC):
    def __init__(self, diagnostics: Iterable[Diagnostic] = ()) -> None:
        self.diagnostics = list(dict.fromkeys(diagnostics))
        self.warnings = [each.message for each in self.diagnostics]
        for each in self.diagnostics:
            each.log()

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Every table of this result, by its name. None has an index, so each saves as it is.

        The first is the main one. The last is "diagnostics", with each warning's code and message.
        """
        return Tables(self._tables() | {"diagnostics": self._diagnostics_table})

    @abstractmethod
    def _tables(self) -> TableMakers:
        """The function that makes each table that this result has."""

    def _diagnostics_table(self) -> pd.DataFrame:
        rows = [asdict(each) for each in self.diagnostics]
        return pd.DataFrame(rows, columns=["code", "message"], dtype=str)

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
        diagnostics = [asdict(each) for each in self.diagnostics]
        return _plain(self._document() | {"warnings": self.warnings, "diagnostics": diagnostics})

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
