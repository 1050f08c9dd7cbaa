"""What every kind of factor provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import field_validator

from riskcore.arrays import Floats
from riskcore.dynamics.diffusion import Diffusion
from riskcore.dynamics.state import Variable
from riskcore.errors import Fault
from riskcore.schema import LARGEST, Fraction, Name, Positive, Rate, Terms

Coordinates = list[Any]
"""An array over paths for each variable, or a number where the paths are all alike."""


@dataclass(frozen=True, eq=False)
class Step:
    """One move of one factor. Its randomness comes from the caller."""

    start: float
    end: float
    horizon: float
    shocks: list[Floats]
    """A standard normal for each of the factor's variables, correlated as the book says."""
    noise: Callable[[str], Floats]
    """Further standard normals, independent of all else; the same ones for the same name."""
    variance: Any = None
    """Of the log price over the step, where that is not the factor's own volatility's."""

    @property
    def years(self) -> float:
        return self.end - self.start


class Factor(Terms, ABC):
    """A factor as a book writes it, and its law of motion."""

    name: Name
    model: str

    @field_validator("name")
    @classmethod
    def _no_fixing_mark(cls, name: str) -> str:
        if "@" in name:
            raise ValueError("must not contain '@', which marks a fixing in a snapshot")
        return name

    @abstractmethod
    def variables(self) -> list[Variable]:
        """Its entries in a snapshot."""

    @abstractmethod
    def step(self, state: Coordinates, step: Step) -> Coordinates:
        """Its variables' coordinates after the step."""

    @abstractmethod
    def faults(self, horizon: float) -> Iterator[Fault]:
        """What is wrong with it over this horizon."""

    @property
    def diffusions(self) -> tuple[Diffusion, ...]:
        """The law of each of its variables' coordinates, if they are all Gaussian; else none."""
        return ()

    def loadings(self) -> Floats:
        """How far each variable's standardised move follows each shock, over a short step."""
        return np.eye(len(self.variables()))

    def longest_step(self, *, fine: bool) -> float:
        """In years: for a query, or `fine` for the simulation that queries are checked against."""
        return math.inf

    def own_correlation(self) -> Floats | None:
        """Among its variables' shocks, if that is not for the book to say."""
        return None


@dataclass(frozen=True, eq=False)
class VanillaInputs:
    """European options on factors of one model. Arrays broadcast to (states, options)."""

    sign: Floats
    spot: Floats
    strike: Floats
    years: Floats
    vol: Floats
    """The diffusion's, as it stands in each state."""
    rate: float
    dividend: Floats


class Equity(Factor):
    """A price, first among its variables, and perhaps its volatility as a second."""

    priced_by_formula: ClassVar[bool] = True
    """Whether `european` is exact. If it is not, `european_correction` makes it so."""

    spot: Positive
    """The price at time 0."""
    drift: Fraction = 0.0
    """The price's expected growth rate a year, jumps included and dividends not."""
    dividend: Rate = 0.0
    """The continuous dividend yield a year."""

    @field_validator("spot")
    @classmethod
    def _representable(cls, spot: float) -> float:
        if spot < 1 / LARGEST:
            raise ValueError(f"must be at least {1 / LARGEST:g}")
        return spot

    @property
    @abstractmethod
    def total_vol(self) -> float:
        """Roughly the log price's standard deviation over a year."""

    @property
    @abstractmethod
    def marking_vol(self) -> float:
        """The diffusion's volatility at which its options are marked at time 0."""

    @property
    def jumps(self) -> tuple[float, float, float]:
        """Their rate a year, and the mean and standard deviation of their logs."""
        return 0.0, 0.0, 0.0

    @property
    def vol_variable(self) -> Variable | None:
        """What sets its options' volatility, if that moves."""
        return None

    def variables(self) -> list[Variable]:
        price, vol = Variable(self.name, self.spot, "price"), self.vol_variable
        return [price, vol] if vol else [price]

    def vol_range(self, horizon: float) -> tuple[float, float]:
        """The coordinates of its second variable that value surfaces must cover."""
        return 0.0, 0.0

    def option_parameters(self) -> tuple[float, ...]:
        """What `european` needs beyond the options' own terms."""
        return ()

    @staticmethod
    @abstractmethod
    def european(options: VanillaInputs, *parameters: Any) -> Floats:
        """Values, given each of `option_parameters` as an array over the options."""

    def european_correction(self, logs: Floats, years: Floats, vols: Floats, rate: float) -> Floats:
        """What `european` lacks at strike 1 and log prices `logs`; shape (years, vols, logs)."""
        return np.zeros((len(years), len(vols), len(logs)))

    def faults(self, horizon: float) -> Iterator[Fault]:
        # Past these, the mean comes from moves too rare for any sample to hold.
        if (spread := self.total_vol * math.sqrt(horizon)) > 3:
            key = ("vol",) if hasattr(self, "vol") else ()
            yield Fault(
                key, f"the volatility comes to {spread:.3g} over the horizon; the most is 3"
            )
        growth = self.drift * horizon
        if abs(growth) > 10:
            yield Fault(("drift",), f"comes to {growth:.3g} over the horizon; the most is 10")
