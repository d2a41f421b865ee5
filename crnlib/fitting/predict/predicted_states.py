"""What a likelihood hands to predictions.py: draws of its states, and of what they would show."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from crnlib.fitting.problem import Problem
from crnlib.model.network import Network

# For each of 200 parameter values. 4,000 draws place the ends of a 95% band to 4% of an SD.
DRAWS_EACH = 20


class Period(Enum):
    PAST = auto()  # the rows are the data's own
    FUTURE = auto()  # they are empty ones, which follow each run's last
    FROM_START = auto()  # no row but a run's first has values. Only measurements are wanted.


class PredictionRequest(NamedTuple):
    problem: Problem  # as it was fitted, but with the period's data
    period: Period
    rows: np.ndarray  # those of that data to predict
    points: np.ndarray  # plausible parameter values


class PredictedStates(ABC):
    """The process at the wanted rows, under each point at which the filter got through.

    There are `DRAWS_EACH` draws for a point. Series are asked for one at a time, to save memory.
    """

    network: Network  # as `filtered_network` has it
    parameters: np.ndarray  # points by rows by that network's parameters

    @abstractmethod
    def measurements(self, column: str, rng: np.random.Generator) -> np.ndarray:
        """Draws by rows, each given the rows before it. Counts are integers."""

    @abstractmethod
    def amounts(self, species: int, rng: np.random.Generator) -> np.ndarray | None:
        """Draws by rows, each given its own row too. None if the species is not followed."""

    @abstractmethod
    def one_state_each(self, rng: np.random.Generator) -> np.ndarray:
        """Points by rows by species."""


class DrawsStates(ABC):
    """A likelihood that predicts by its own process. The others are predicted by `lna`."""

    @abstractmethod
    def draw_states(
        self, request: PredictionRequest, rng: np.random.Generator
    ) -> PredictedStates: ...
