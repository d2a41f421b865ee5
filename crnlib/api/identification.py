"""The result of `identify`."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from crnlib.api.result import Result, TableMakers, about_unit, text_table
from crnlib.caller import option
from crnlib.discovery.found_network import fitted_curves, found_network
from crnlib.discovery.identified import SURE, FoundReaction, Identified
from crnlib.discovery.logit.reactants import THRESHOLD
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.files import FilePath
from crnlib.io.network_file import save_network
from crnlib.model.equations import signed_sum
from crnlib.model.network import Network, change_matrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from crnlib.discovery.from_snapshots.score import Scorer

SHOWN_DIGITS = 4


class Record(NamedTuple):
    """What a result keeps of its data."""

    source: str
    initial: dict[str, float]  # the first run's first counts
    size: str  # in words, such as "1,200 events"
    # For the figure:
    runs: np.ndarray
    times: np.ndarray
    counts: np.ndarray  # rows by species
    clock: str  # the unit of time, if anything names it
    column_roles: dict[str, str]  # by heading


class Identification(Result):
    """The reactions found in snapshots or in a record of events. Made by `identify`.

    Attributes
    ----------
    method : str
        "snapshots", "mass-action" or "logistic".
    alternatives : list of dict
        The best rival networks. Each is the one found, `without` some reactions and `with` others.
        It has a `probability`, its `score` above the best, and is `tied` if it fits as well.
    lack_of_fit : list of str
        What the network does not explain, and the likely cause. These are among the warnings too.
    coefficients : pandas.DataFrame or None
        The logit's table, or else None. It has a row for each `event` other than the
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

    def __init__(
        self,
        found: Identified,
        record: Record,
        notes: list[Diagnostic],
        scorer: "Scorer | None" = None,
    ) -> None:
        super().__init__([*notes, *found.lack_of_fit, *found.warnings])
        self.method = found.method
        self.coefficients = found.coefficients
        self.lack_of_fit = [each.message for each in found.lack_of_fit]
        self.alternatives: list[dict[str, Any]] = [
            {
                "without": list(each.without),
                "with": list(each.with_),
                "probability": each.probability,
                "score": each.score,
                "tied": each.is_tied,
            }
            for each in found.alternatives
        ]
        self._found = found
        self._record = record
        self._scorer = scorer

    def _tables(self) -> TableMakers:
        tables: TableMakers = {"reactions": self.to_frame, "alternatives": self._alternatives_table}
        if self.coefficients is not None:
            tables["coefficients"] = self.coefficients.copy
        return tables

    def _alternatives_table(self) -> pd.DataFrame:
        rows = [
            each | {"without": "; ".join(each["without"]), "with": "; ".join(each["with"])}
            for each in self.alternatives
        ]
        types = {"without": str, "with": str, "probability": float, "score": float, "tied": bool}
        return pd.DataFrame(rows, columns=list(types)).astype(types)

    def score_of(self, network: Network) -> float:
        """Score another network on the same snapshots, as the search scored its own."""
        if self._scorer is None:
            raise InputError(f"{self._record.source}: only snapshots give a network a score.")
        return self._scorer.score(network)

    def to_frame(self) -> pd.DataFrame:
        """The reactions as a table.

        Returns
        -------
        pandas.DataFrame
            A row per `reaction`. `rate` is its mass-action rate constant, and `low` and `high`
            are the ends of a 95% confidence interval; all three are NaN if there is no rate.
            `events` counts the events of its kind, which it may share with other reactions.
            `probability` is that of its being in the network, if that is among the candidates.
            `law` is mass-action, michaelis-menten or hill. The last two have their `propensity`,
            in which `rate` is the highest.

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
        numbers = ["rate", "low", "high", "events", "probability"]
        rows = [_entry(each) | {"reaction": each.equation} for each in self._found.reactions]
        frame = pd.DataFrame(rows, columns=["reaction", *numbers, "law", "propensity"])
        return frame.astype(
            {name: float for name in numbers if name != "events" or frame.events.isna().any()}
        )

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
        for found in self._found.reactions:
            if found.rate is None:
                raise InputError(
                    f"{self._record.source}: there is no rate for {quote(found.equation)}, so "
                    "there is no network to write. Give the events' times and use "
                    f"{option('method', 'mass-action')}."
                )
        return found_network(self._record.initial, self._found.reactions)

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
        notes = [f"Identified from {self._record.size} ({self.method})."]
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
        reactions = self.to_frame().drop(columns="law").dropna(axis="columns", how="all")
        noun = "reactions" if len(reactions) > 1 else "reaction"
        method = self._found.likelihood or self.method
        title = f"{len(reactions)} {noun} from {self._record.size} ({method})"
        if "rate" in reactions:
            title += ", with 95% intervals"
        if "probability" in reactions:
            reactions["probability"] = reactions.probability.round(2)
            if (is_doubtful := self.to_frame().probability < SURE).any():
                reactions["note"] = np.where(is_doubtful, "doubtful", "")
        if "propensity" in reactions:
            reactions["propensity"] = reactions.pop("propensity").fillna("")
        unit = [about_unit(self._record.clock)] if "rate" in reactions else []
        parts = [title, text_table(reactions), *unit, *self._about_snapshots(), *self._rivals()]
        if self.coefficients is not None:
            parts.append(
                f"Coefficients against the reference {quote(self._found.reference)} "
                f"(+ is z > {THRESHOLD}; p is one-sided)"
            )
            parts.append(_coefficient_text(self.coefficients))
        return "\n\n".join(parts)

    def _about_snapshots(self) -> list[str]:
        found = self._found
        if found.likelihood is None:
            return []
        kind = (
            "counts, with chance in the reactions"
            if found.likelihood == "lna"
            else "concentrations"
        )
        growth = {0: "", 0.5: " times the value's root", 1: " times the value"}[found.noise_power]
        sds = ", ".join(f"{name} {sd:.3g}" for name, sd in found.noise.items())
        if len(set(found.noise.values())) == 1:
            sds = f"{max(found.noise.values()):.3g}"
        errors = f"with errors of SD {sds}{growth}" if sds else "without error"
        lines = [f"The values were taken for {kind}, and {errors}."]
        if laws := self._conservation():
            lines.append(f"The network conserves {'; '.join(map(signed_sum, laws))}.")
        lines.append(f"Log-likelihood {found.log_likelihood:,.2f}, score {found.score:,.2f}.")
        return ["\n".join(lines)]

    def _conservation(self) -> list[dict[str, int]]:
        from crnlib.model.equations import conservation_laws

        laws = conservation_laws(change_matrix(self.to_network()))
        return [
            {
                name: weight
                for name, weight in zip(self._record.initial, law.tolist(), strict=True)
                if weight
            }
            for law in laws
        ]

    def _rivals(self) -> list[str]:
        if not self.alternatives:
            return []
        rows = [
            {
                "probability": round(each["probability"], 3),
                "without": "; ".join(each["without"]),
                "with": "; ".join(each["with"]),
                "note": "the data cannot tell it from the best" if each["tied"] else "",
            }
            for each in self.alternatives
        ]
        table = pd.DataFrame(rows)
        return [
            "Rival networks",
            text_table(table if table.note.any() else table.drop(columns="note")),
        ]

    def plot(self) -> "Figure":
        """Draw the network, its rates and the fit beside the data, or the logit's table of z.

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
        from crnlib.plots.discovery_figure import plot_found, plot_z_table

        if self.coefficients is not None:
            return plot_z_table(self.coefficients, str(self._found.reference))
        record, reactions = self._record, self._found.reactions
        columns = {"run": record.runs, "time": record.times}
        data = pd.DataFrame(columns | dict(zip(record.initial, record.counts.T, strict=True)))
        has_rates = all(each.rate is not None for each in reactions)
        curves = (
            fitted_curves(self.to_network(), data, self._found.likelihood != "ode")
            if has_rates
            else None
        )
        return plot_found(reactions, data, curves, are_events=self._found.likelihood is None)

    def _document(self) -> dict[str, Any]:
        found = self._found
        document: dict[str, Any] = {
            "method": self.method,
            "species": list(self._record.initial),
            "reactions": [_entry(each) for each in found.reactions],
            "alternatives": self.alternatives,
            "lack_of_fit": self.lack_of_fit,
            "time_unit": self._record.clock or None,
            "columns": self._record.column_roles,
        }
        if self.coefficients is not None:
            document["reference"] = found.reference
            document["coefficients"] = _records(self.coefficients)
        if found.likelihood:
            document["conservation"] = self._conservation()
            names = ("likelihood", "noise", "noise_power", "log_likelihood", "score")
            document |= {name: getattr(found, name) for name in names}
        return document


def _entry(reaction: FoundReaction) -> dict[str, Any]:
    names = ("reactants", "products", "event", "events", "rate", "low", "high", "probability")
    entry = {name: getattr(reaction, name) for name in names}
    entry["law"] = reaction.law
    entry["name"] = reaction.name
    if saturation := reaction.saturation:
        constants = reaction.rate, saturation.half, saturation.coefficient
        entry |= {
            "propensity": reaction.propensity(*(f"{each:.{SHOWN_DIGITS}g}" for each in constants)),
            "regulator": saturation.regulator,
            "half": saturation.half,
            "coefficient": saturation.coefficient,
        }
    return entry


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
