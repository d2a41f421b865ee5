"""Which reactions made these events?"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import pandas as pd

from crnlib.api.data import DataLike, load_events
from crnlib.api.options import check_choice, check_positive
from crnlib.api.result import Result, text_table
from crnlib.api.simulate import Trajectories
from crnlib.data.tally import Tally, tally_events
from crnlib.discovery.from_events import DEFAULT_ORDER, discover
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

LOGIT_OPTIONS = ("transform", "reference", "zero")
RATE_DIGITS = 6  # significant digits in a network: readable, and far finer than any rate's error

# Tallying can take longer than a fit, and is the same for every method. Simulated runs never
# change, so their tally and its warnings are kept for as long as the runs themselves exist.
_TALLIES: WeakKeyDictionary[Trajectories, tuple[Tally, list[str]]] = WeakKeyDictionary()


class Identification(Result):
    """The reactions found in a record of events. Made by `identify`.

    Attributes
    ----------
    method : str
        "mass-action" or "logistic".
    coefficients : pandas.DataFrame or None
        The logit's table, or None for mass action. It has a row for each `event` other than the
        reference and each `species`. The coefficient's `estimate` comes with its standard error
        `se`, Wald's `z` and a one-sided `p`. `reactant` is true if z > 3.09 or if the event never
        fires without the species, which `structural_zero` marks. `status` is "ok", or else
        "separated" or "unidentified" for a coefficient that has no estimate.
    warnings : list of str
        What should not be trusted, and why.

    Examples
    --------
    >>> import crnlib
    >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
    >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
    >>> found.method
    'mass-action'
    >>> found.warnings
    []
    """

    def __init__(self, found: Identified, tally: Tally, notes: list[str]) -> None:
        super().__init__(notes + found.warnings)
        self.method = found.method
        self.coefficients = found.coefficients
        self._found = found
        self._source = tally.source
        self._initial_counts = dict(zip(tally.species, tally.states[0].tolist(), strict=True))
        self._total_events = int(tally.totals.sum())

    def to_frame(self) -> pd.DataFrame:
        """The reactions as a table.

        Returns
        -------
        pandas.DataFrame
            A row per `reaction`. `rate` is its mass-action rate constant, and `low` and `high`
            are the ends of a 95% confidence interval; all three are NaN if there is no rate.
            `events` counts the events of its kind, which it may share with other reactions.

        Examples
        --------
        >>> import crnlib
        >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
        >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
        >>> found.to_frame()[["reaction", "rate"]].round()
          reaction  rate
        0   A -> 0   1.0
        1   0 -> A  10.0
        """
        rows = [
            (reaction.equation, reaction.rate, reaction.low, reaction.high, reaction.events)
            for reaction in self._found.reactions
        ]
        frame = pd.DataFrame(rows, columns=["reaction", "rate", "low", "high", "events"])
        return frame.astype({"rate": float, "low": float, "high": float})

    def to_network(self) -> Network:
        """The reactions as a network, to simulate, analyze or fit.

        Returns
        -------
        Network
            It has a parameter for each estimated rate, and starts from the data's first counts.

        Raises
        ------
        InputError
            If a reaction has no rate, as when the data has no times.

        Examples
        --------
        >>> import crnlib
        >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
        >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
        >>> [reaction.equation for reaction in found.to_network().reactions]
        ['A -> 0', '0 -> A']
        """
        prefix = rate_prefix(self._initial_counts)
        parameters = {}
        reactions = []
        for number, found in enumerate(self._found.reactions, 1):
            if found.rate is None:
                raise InputError(
                    f"{self._source}: there is no rate for {quote(found.equation)}, so there is no "
                    "network to write. Give the events' times and use --method mass-action."
                )
            name = f"{prefix}{number}"
            parameters[name] = float(f"{found.rate:.{RATE_DIGITS}g}")
            reactions.append(Reaction(found.reactants, found.products, parse_expression(name)))
        return Network(dict(self._initial_counts), parameters, tuple(reactions))

    def save(self, path: FilePath) -> None:
        """Write the network file, with any warnings as comments.

        Parameters
        ----------
        path
            The file to write, which `load_network` can read.

        Raises
        ------
        InputError
            If a reaction has no rate, or the file cannot be written.

        Examples
        --------
        >>> import crnlib
        >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
        >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     found.save(f"{folder}/found.yaml")
        ...     len(crnlib.load_network(f"{folder}/found.yaml").reactions)
        2
        """
        notes = [f"Identified from {self._total_events:,} events ({self.method})."]
        notes += [f"Warning: {warning}" for warning in self.warnings]
        save_network(self.to_network(), path, comment="\n".join(notes))

    def summary(self) -> str:
        """The text that `crnlib identify` prints.

        Returns
        -------
        str
            The table of reactions and, for the logit, that of its coefficients.

        Examples
        --------
        >>> import crnlib
        >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
        >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
        >>> found.summary().startswith("2 reactions from")
        True
        """
        reactions = self.to_frame().dropna(axis="columns", how="all")
        noun = "reactions" if len(reactions) > 1 else "reaction"
        title = f"{len(reactions)} {noun} from {self._total_events:,} events ({self.method})"
        if "rate" in reactions:
            title += ", with 95% intervals"
        parts = [title, text_table(reactions)]
        if self.coefficients is not None:
            parts.append(
                f"Coefficients against the reference {quote(self._found.reference)} "
                f"(+ is z > {THRESHOLD}; p is one-sided)"
            )
            parts.append(_coefficient_text(self.coefficients))
        return "\n\n".join(parts)

    def plot(self) -> "Figure":
        """Draw the rates with their confidence intervals or, for the logit, its table of z.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that `crnlib identify --plot` saves.

        Examples
        --------
        >>> import crnlib
        >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
        >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
        >>> figure = found.plot()
        """
        from crnlib.plots.identification import plot_rates, plot_z_table

        if self.coefficients is not None:
            return plot_z_table(self.coefficients, str(self._found.reference))
        return plot_rates(self.to_frame())

    def _document(self) -> dict[str, Any]:
        document: dict[str, Any] = {
            "method": self.method,
            "species": list(self._initial_counts),
            "reactions": [vars(reaction) for reaction in self._found.reactions],
        }
        if self.coefficients is not None:
            document["reference"] = self._found.reference
            document["coefficients"] = _records(self.coefficients)
        return document


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The same as `table.to_dict("records")`, which on a small table is many times slower."""
    names = table.columns.tolist()
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy(object).tolist()]


def _coefficient_text(coefficients: pd.DataFrame) -> str:
    table = coefficients.drop(columns=["structural_zero", "status"])
    table["reactant"] = coefficients.reactant.map({True: "+", False: ""})
    notes = coefficients.status.replace("ok", "")
    table["note"] = notes.mask(coefficients.structural_zero, "never fires without it")
    return text_table(table)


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

    The data must hold every event and every species. Events with the same label or, without
    labels, the same net change are of one kind, and there are two methods to explain each kind:

    - Mass action fits its propensity as a sum of mass-action terms, each of them a reaction, and
      finds the sum with the best penalised likelihood. It needs the events' times.
    - The logit (Choi, Kang and Rempala 2026) regresses the kind of the next event on the counts.
      A species that raises a kind's odds against a reference kind is one of its reactants. It
      needs only the order of the events, and finds one reaction per kind.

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
        For the log transform, a number to put in place of zero counts, such as 1e-8. By
        default zeros are structural: an event cannot fire where a species that it needs is absent.
    events
        The column that labels the events.
    columns
        crnlib's name for each of your columns, as in `{"time": "seconds"}`.
    species
        The columns that hold counts. By default all others.
    until
        The time up to which every run was watched, if that is after its last event.

    Returns
    -------
    Identification
        The reactions, their rates with 95% confidence intervals if there are times, and warnings.

    Raises
    ------
    InputError
        If the data cannot be read, holds snapshots or no events, or is beyond the size limits; if
        an option is invalid or belongs to the other method; if mass action has no times; or if
        the logit has no reference.

    Examples
    --------
    Both 0 -> A and B -> A + B add one A, and mass action tells them apart:

    >>> import crnlib
    >>> reactions = ["0 -> A @ 5", "B -> A + B @ 2", "A -> 0 @ 1", "0 -> B @ 1", "B -> 0 @ 0.3"]
    >>> network = {"species": {"A": 5, "B": 2}, "reactions": reactions}
    >>> runs = crnlib.simulate(network, until=2000, rng=1)
    >>> sorted(crnlib.identify(runs).to_frame().reaction)
    ['0 -> A', '0 -> B', 'A -> 0', 'B -> 0', 'B -> A + B']

    The logit finds which species each kind of event depends on:

    >>> table = crnlib.identify(runs, method="logistic", reference="0 -> B").coefficients
    >>> table.loc[table.reactant, ["event", "species"]].to_numpy().tolist()
    [['A -> 0', 'A'], ['B -> 0', 'B'], ['0 -> A', 'B']]
    """
    check_choice("method", method, ("auto", "mass-action", "logistic"))
    check_positive("until", until)
    tally, notes = _load_tally(data, columns, events, species, until)
    if not tally.names:
        raise InputError(f"{tally.source}: there are no events. Simulate for longer.")

    options = {
        "method": method,
        "order": order,
        "transform": transform,
        "reference": reference,
        "zero": zero,
    }
    method = _choose_method(options, has_times=tally.exposure is not None)
    _check_options_belong(method, options)
    if method == "mass-action":
        found = discover(tally, order=DEFAULT_ORDER if order is None else order)
    else:
        label = None if reference is None else str(reference)  # labels may be numbers
        found = fit_logistic(tally, transform=transform or "log", reference=label, zero=zero)
    return Identification(found, tally, notes)


def uses_reference(options: Mapping[str, Any]) -> bool:
    """Whether `identify`, given these keywords and timed events, compares with a reference."""
    return _choose_method(options, has_times=True) == "logistic"


def _choose_method(options: Mapping[str, Any], has_times: bool) -> str:
    method = options.get("method", "auto")
    if method != "auto":
        return method
    if _any_given(options, LOGIT_OPTIONS):
        return "logistic"
    if has_times or options.get("order") is not None:
        return "mass-action"
    return "logistic"


def _check_options_belong(method: str, options: Mapping[str, Any]) -> None:
    of_other_method = LOGIT_OPTIONS if method == "mass-action" else ("order",)
    if _any_given(options, of_other_method):
        raise InputError(
            "--order is for --method mass-action; --transform, --reference and --zero are for "
            "--method logistic. Give the options of one method."
        )


def _any_given(options: Mapping[str, Any], names: Sequence[str]) -> bool:
    return any(options.get(name) is not None for name in names)


def _load_tally(
    data: DataLike,
    columns: Mapping[str, str] | None,
    labels: str | None,
    species: Sequence[str] | None,
    until: float | None,
) -> tuple[Tally, list[str]]:
    """The data's events summed by state, and the warnings from reading them."""

    def load() -> tuple[Tally, list[str]]:
        record = load_events(data, columns, labels, species, until)
        return tally_events(record), record.warnings

    has_reading_options = any(option is not None for option in (columns, labels, species, until))
    if has_reading_options or not isinstance(data, Trajectories):
        return load()
    if data not in _TALLIES:
        _TALLIES[data] = load()
    return _TALLIES[data]
