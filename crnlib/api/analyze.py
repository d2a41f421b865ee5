"""What do this network's equations imply?"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crnlib.api.options import check_choice, check_positive, check_tolerances
from crnlib.api.result import Result, TableMakers, text_table
from crnlib.dynamics.analysis.course import Course, follow
from crnlib.dynamics.analysis.course_tables import course_tables, long_table
from crnlib.dynamics.analysis.growth_measures import MEASURES, growth_measures
from crnlib.dynamics.analysis.reproduction import basic_reproduction_number
from crnlib.errors import Diagnostic, InputError
from crnlib.io.network_file import NetworkLike, load_network
from crnlib.model.cautions import about_past_events
from crnlib.model.clock import start_time
from crnlib.model.equations import conservation_laws, equations, signed_sum
from crnlib.model.lowering import lower
from crnlib.model.network import Network, change_matrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure


UNSTABLE = 1e-6  # an eigenvalue above this share of the Jacobian's largest entry is not rounding


class Analysis(Result):
    """The deterministic behaviour of a network. Made by `analyze`.

    Attributes
    ----------
    equations : dict of str
        The right-hand side of each species' ODE.
    conservation : list of dict
        The whole-number weights of each conserved total.
    equilibrium : dict or None
        The amounts at which the ODE settles, if it does.
    r0 : float or None
        The basic reproduction number, if the network lists infected species.
    tables : mapping of pandas.DataFrame
        "growth" is that of `to_frame`. "curves" has the `time`, `species` and `amount` that `plot`
        draws, and "marks" the point on a curve that defines each measure. "steps" has the amounts
        at all the solver's steps. Their times count from the network's start.

    Examples
    --------
    >>> import crnlib
    >>> crnlib.analyze("sir").conservation
    [{'S': 1, 'I': 1, 'R': 1}]
    """

    def __init__(self, network: Network, course: Course, until: float | None) -> None:
        self._network = network
        self._course = course
        self._until = until
        growth = growth_measures(course, until)  # which has the network's variables too
        self._growth = {name: growth[name] for name in network.species}
        self._r0 = basic_reproduction_number(network)
        self.equations = equations(network)
        self.r0 = self._r0.value
        self.conservation = [
            {name: int(weight) for name, weight in zip(network.species, law, strict=True) if weight}
            for law in conservation_laws(change_matrix(network))
        ]
        self.equilibrium = None
        if course.equilibrium is not None:
            self.equilibrium = dict(zip(network.species, course.equilibrium.tolist(), strict=False))
        super().__init__(_diagnostics(network, course))

    def _tables(self) -> TableMakers:
        course = self._course
        return {
            "growth": self.to_frame,
            "curves": lambda: course_tables(course, self._growth, self._until).curves,
            "marks": lambda: course_tables(course, self._growth, self._until).marks,
            "steps": lambda: long_table(course, course.times, course.states),
        }

    def to_frame(self) -> pd.DataFrame:
        """The growth measures.

        Returns
        -------
        pandas.DataFrame
            A row per species: its initial amount, its equilibrium, and its half-life, doubling
            time, half-convergence time and lag time. `summary` says why any of them is NaN.
        """
        equilibrium = self.equilibrium or {}
        rows = [
            (
                name,
                initial,
                equilibrium.get(name),
                *(each.value for each in self._growth[name].values()),
            )
            for name, initial in self._network.species.items()
        ]
        frame = pd.DataFrame(rows, columns=["species", "initial", "equilibrium", *MEASURES])
        return frame.astype(dict.fromkeys(frame.columns[1:], float))

    def summary(self) -> str:
        network = self._network
        system = [f"d{name}/dt = {side}" for name, side in self.equations.items()]
        read = {name for each in network.reactions for name in each.law.names}
        rules = network.rules
        if read.isdisjoint(network.outputs):
            rules = {name: rules[name] for name in network.inputs}
        system += [f"{name} = {each.text}" for name, each in rules.items()]
        for event in network.events:
            changes = (f"{name} = {each.text}" for name, each in event.assignments.items())
            system.append(f"{event.label} sets {', '.join(changes)}")
        between = ", between events" if network.events else ""
        totals = []
        for law in self.conservation:
            total = sum(weight * network.species[name] for name, weight in law.items())
            totals.append(f"{signed_sum(law)} = {total:.10g}")
        r0 = f"R0 is undefined: {self._r0.reason}." if self.r0 is None else f"R0 = {self.r0:.6g}"
        parts = [
            "\n  ".join(["Equations", *system]),
            "\n  ".join([f"Conservation laws{between}", *(totals or ["none"])]),
            r0,
            text_table(self.to_frame(), digits=6),
        ]
        if undefined := self._undefined():
            parts.append("\n  ".join(["Undefined", *undefined]))
        return "\n\n".join(parts)

    def _undefined(self) -> list[str]:
        """Write a line for each reason why something has no value, with the species it concerns."""
        species: dict[tuple[str, str], list[str]] = {}
        for name, reasons in self._reasons()["growth"].items():
            for measure, reason in reasons.items():
                species.setdefault((measure, reason), []).append(name)
        lines = [f"equilibrium: {self._course.reason}"] if self.equilibrium is None else []
        for (measure, reason), names in sorted(species.items()):
            lines.append(f"{measure} of {', '.join(names)}: {reason}")
        return lines

    def plot(self) -> "Figure":
        from crnlib.plots.course_figure import plot_courses

        tables = course_tables(self._course, self._growth, self._until)
        return plot_courses([("ODE solution", *tables)], "amount")

    def _reasons(self) -> dict[str, Any]:
        growth = {
            name: {key: each.reason for key, each in measures.items() if each.value is None}
            for name, measures in self._growth.items()
        }
        reasons = {"equilibrium": self._course.reason, "r0": self._r0.reason}
        return {key: reason for key, reason in reasons.items() if reason} | {"growth": growth}

    def _document(self) -> dict[str, Any]:
        return {
            "equations": self.equations,
            "conservation": self.conservation,
            "equilibrium": self.equilibrium,
            "r0": self.r0,
            "growth": self.to_frame().set_index("species")[list(MEASURES)].to_dict("index"),
            "reasons": self._reasons(),
        }


def _diagnostics(network: Network, course: Course) -> Iterator[Diagnostic]:
    yield from about_past_events(network, start_time(network.start))
    if smooth := [name for each in network.reactions if each.is_rule for name in each.products]:
        others = " or others with rate rules" if len(set(smooth)) > 1 else ""
        yield Diagnostic(
            "conservation-incomplete",
            f"conservation laws come from whole stoichiometries, so any that have {smooth[0]}"
            f"{others} in them are not listed.",
        )
    if course.equilibrium is not None and not course.ode.kinetics.time.varies:
        jacobian = course.ode.jacobian(0, course.equilibrium)
        if np.linalg.eigvals(jacobian).real.max() > UNSTABLE * np.abs(jacobian).max():
            yield Diagnostic(
                "unstable-equilibrium",
                "the equilibrium is unstable: a small disturbance would grow.",
            )


def analyze(
    network: NetworkLike,
    *,
    until: float | None = None,
    infected: Sequence[str] | None = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> Analysis:
    """The ODE's conservation laws, equilibrium, R0 and growth measures.

    Parameters
    ----------
    network
        A Network, or anything that `load_network` takes.
    until
        Look for the growth measures, and draw the curves, up to this time.
    infected
        The infected species, for R0, in place of those that the network lists.
    rtol, atol
        The ODE solver's relative and absolute tolerance for each step. By default they are 1e-11,
        and 1e-16 times the smallest initial amount.

    Returns
    -------
    Analysis
        The equations, conservation laws, equilibrium, R0 and growth measures.

    Raises
    ------
    InputError
        If the network cannot be read, or its ODE cannot be solved.

    Examples
    --------
    >>> import crnlib
    >>> round(crnlib.analyze("sir").r0, 6)
    2.0
    """
    network = load_network(network)
    if not network.species:
        raise InputError(f"{network.source}: it has no species to analyze. Simulate it instead.")
    check_positive("until", until)
    check_tolerances(rtol, atol)
    for name in infected or []:
        check_choice("species", name, network.species)
    network = replace(network, infected=tuple(infected or network.infected))
    return Analysis(network, follow(lower(network, "ode"), until, rtol, atol), until)
