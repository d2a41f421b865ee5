"""Which reactions made these events?"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pandas as pd

from crnlib.api.data import DataLike, load_events
from crnlib.api.options import check_choice, check_positive
from crnlib.api.result import Result, text_table
from crnlib.data.tally import Tally, tally_events
from crnlib.discovery.from_events import discover
from crnlib.discovery.identified import Identified
from crnlib.discovery.logistic import THRESHOLD, fit_logistic
from crnlib.errors import InputError, quote
from crnlib.files import FilePath
from crnlib.model.expression import parse_expression
from crnlib.model.network import Network, rate_prefix
from crnlib.model.network_file import save_network
from crnlib.model.reaction import Reaction

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Identification(Result):
    """The reactions found in a record of events. Made by `identify`.

    Attributes
    ----------
    method
        "mass-action" or "logistic".
    coefficients
        The logit's table, or None.
    warnings
        What should not be trusted, and why.
    """

    def __init__(self, found: Identified, tally: Tally, notes: list[str]) -> None:
        super().__init__(notes + found.warnings)
        self.method, self.coefficients = found.method, found.coefficients
        self._found, self._source = found, tally.source
        self._initial = dict(zip(tally.species, tally.states[0].tolist(), strict=True))
        self._events = int(tally.totals.sum())

    def to_frame(self) -> pd.DataFrame:
        """A row per reaction: its rate, the 95% interval, and the events of its kind."""
        rows = [(r.equation, r.rate, r.low, r.high, r.events) for r in self._found.reactions]
        frame = pd.DataFrame(rows, columns=["reaction", "rate", "low", "high", "events"])
        return frame.astype({"rate": float, "low": float, "high": float})

    def to_network(self) -> Network:
        """The reactions at their estimated rates, starting from the data's first counts."""
        prefix = rate_prefix(self._initial)
        parameters, reactions = {}, []
        for i, found in enumerate(self._found.reactions, 1):
            if found.rate is None:
                raise InputError(
                    f"{self._source}: there is no rate for {quote(found.equation)}, so there is no "
                    "network to write. Give the events' times and use --method mass-action."
                )
            parameters[f"{prefix}{i}"] = float(f"{found.rate:.6g}")
            law = parse_expression(f"{prefix}{i}")
            reactions.append(Reaction(found.reactants, found.products, law))
        return Network(dict(self._initial), parameters, tuple(reactions))

    def save(self, path: FilePath) -> None:
        """Write the network file, with any warnings as comments."""
        notes = [f"Identified from {self._events:,} events ({self.method})."]
        notes += [f"Warning: {warning}" for warning in self.warnings]
        save_network(self.to_network(), path, comment="\n".join(notes))

    def summary(self) -> str:
        reactions = self.to_frame().dropna(axis="columns", how="all")
        title = (
            f"{len(reactions)} reaction{'s' * (len(reactions) > 1)} from {self._events:,} events"
        )
        interval = ", with 95% intervals" if "rate" in reactions else ""
        parts = [f"{title} ({self.method}){interval}", text_table(reactions)]
        if self.coefficients is not None:
            table = self.coefficients.drop(columns=["structural_zero", "status"])
            table["reactant"] = self.coefficients.reactant.map({True: "+", False: ""})
            table["note"] = self.coefficients.status.replace("ok", "").mask(
                self.coefficients.structural_zero, "never fires without it"
            )
            parts += [
                f"Coefficients against the reference {quote(self._found.reference)} "
                f"(+ is z > {THRESHOLD}; p is one-sided)",
                text_table(table),
            ]
        return "\n\n".join(parts)

    def plot(self) -> "Figure":
        from crnlib.plots.identification import plot_rates, plot_z_table

        if self.coefficients is not None:
            return plot_z_table(self.coefficients, str(self._found.reference))
        return plot_rates(self.to_frame())

    def _document(self) -> dict[str, Any]:
        document = {
            "method": self.method,
            "species": list(self._initial),
            "reactions": [asdict(reaction) for reaction in self._found.reactions],
        }
        if self.coefficients is None:
            return document
        coefficients = self.coefficients.to_dict("records")
        return document | {"reference": self._found.reference, "coefficients": coefficients}


def identify(
    data: DataLike,
    *,
    method: str = "auto",
    order: int | None = None,
    transform: str | None = None,
    reference: str | None = None,
    zero: float | None = None,
    events: str | None = None,
    columns: Mapping[str, str] | None = None,
    species: Sequence[str] | None = None,
    until: float | None = None,
) -> Identification:
    """Find the reactions behind an event path or labelled events.

    Parameters
    ----------
    data
        A CSV, TSV, Excel or Parquet file, a DataFrame, or the result of `simulate`.
    method
        "mass-action", "logistic", or "auto": mass-action, unless the data has no times or an
        option of the logit is given.
    order
        For mass-action, the most reactants in one reaction: 1, 2 (the default) or 3.
    transform
        For the logit, the covariates: "log" (the default) or "identity".
    reference
        For the logit, the label or reaction to compare with. By default an inflow.
    zero
        For the log transform, a number to put in place of zero counts, such as 1e-8.
    events
        The column that labels the events.
    columns
        crnlib's name for each of your columns, as in `{"time": "seconds"}`.
    species
        The columns that hold counts. By default all others.
    until
        The time up to which every run was watched, if that is after its last event.
    """
    check_choice("method", method, ("auto", "mass-action", "logistic"))
    check_positive("until", until)
    record = load_events(data, columns, events, species, until)
    tally, notes = tally_events(record), record.warnings
    del record
    if not tally.names:
        raise InputError(f"{tally.source}: there are no events. Simulate for longer.")
    for_logit = transform is not None or reference is not None or zero is not None
    if method == "auto":
        untimed = tally.exposure is None and order is None
        method = "logistic" if for_logit or untimed else "mass-action"
    if for_logit if method == "mass-action" else order is not None:
        raise InputError(
            "--order is for --method mass-action; --transform, --reference and --zero are for "
            "--method logistic. Give the options of one method."
        )
    if method == "mass-action":
        found = discover(tally, order=2 if order is None else order)
    else:
        label = None if reference is None else str(reference)
        found = fit_logistic(tally, transform=transform or "log", reference=label, zero=zero)
    return Identification(found, tally, notes)
