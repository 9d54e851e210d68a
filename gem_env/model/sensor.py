"""What every type of sensor has in common."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..base import Floats, check, check_fields, error_context

HARDWARE = ("cost", "warmup", "loss")  # The fields that say what it takes to get a reading.
REPORTS = ("samples", "changes", "events", "total")  # What a message means; see `messages`.
LEARNED = 'learned; give learn=("transition",) or learn=()'  # A purpose for `check_built_in`.
COMMON_FIELDS = ("name", "weight", *HARDWARE, "habits", "reports")


class Immutable:
    """An object that is validated once, and compared and copied by its fields."""

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain lists, numbers and text."""
        raise NotImplementedError

    def _contents(self) -> dict[str, Any]:
        """Return the plain data by which objects are compared."""
        return self.to_dict()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable; build a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._contents() == other._contents()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Set fields, and make their arrays read-only. Constructors and unpickling both call it."""
        for name, value in fields.items():
            vars(self)[name] = check.immutable(value) if isinstance(value, np.ndarray) else value


class Habits(NamedTuple):
    """What a healthy sensor has been seen to do, which the health check does not take for a fault.

    The defaults are empirical.

    Attributes:
        repeats: The longest run of one value that is never called stuck.
        rest: A value that it may repeat without limit, such as where it saturates. Of a vector
            reading, only the first value is compared with it.
        misfit: The most evidence, in nats, that a run of its readings fits no state.
        low: Its least plausible reading, for a sensor whose bins would hide a lower one.
        high: Its greatest plausible reading, likewise.
    """

    repeats: int = 8
    rest: float | None = None
    misfit: float = 12.0
    low: float | None = None
    high: float | None = None


class Sensor:
    """The base of every sensor. For one of your own, define `log_likelihood` and `sample`.

    It runs in Python, beside the compiled step. Whatever else is needed of it, such as the moments
    for the Kalman-like estimator, is estimated from those two methods. They are called in any order
    and for any copy of an environment, so they must keep no state. Such a sensor cannot be learned,
    saved as JSON or exported as C.

    Args:
        n_states: The number of states, q.
        name: The sensor's name, by which a tracker may be given its readings.
        weight: The power, in [0, 1], to which a tracker raises the likelihood.
        cost: The energy of being on for a step.
        warmup: The sensor answers only if it was also on in each of this many previous steps.
        loss: The probability that a reading which was paid for does not arrive, or (q,) that
            probability in each state.

    Raises:
        ValueError: If an argument is out of range.

    Example:
        >>> import numpy as np
        >>> import gem_env
        >>> class Geiger(gem_env.Sensor):
        ...     def __init__(self, rates, **fields):
        ...         super().__init__(len(rates), **fields)
        ...         self.rates = np.asarray(rates)
        ...     def log_likelihood(self, reading):
        ...         return reading * np.log(self.rates) - self.rates
        ...     def sample(self, state, rng):
        ...         return rng.poisson(self.rates[state])
        >>> model = gem_env.SensingModel([[0.9, 0.1], [0.1, 0.9]], [Geiger([1, 4], name="clicks")])
        >>> gem_env.Tracker(model).update({"clicks": 3}).round(2)
        array([0.24, 0.76])
    """

    n_states: int
    name: str | None = None
    weight: float = 1.0
    cost: float = 1.0
    warmup: int = 0
    loss: Any = 0.0  # A float, or an array with one for each state.
    habits: Habits | None = None
    reports: str = "samples"
    dimension = 1  # The number of values in a reading.

    def __init__(
        self,
        n_states: int,
        name: str | None = None,
        *,
        weight: float = 1.0,
        cost: float = 1.0,
        warmup: int = 0,
        loss: ArrayLike = 0.0,
    ) -> None:
        with error_context(error_prefix(name)):
            self.n_states = check.whole("n_states", n_states, least=1, most=check.MAX_STATES)
            self._set_common(name=name, weight=weight, cost=cost, warmup=warmup, loss=loss)

    def log_likelihood(self, reading: Any) -> ArrayLike:
        """Say how likely a reading is in each state.

        Args:
            reading: A reading, in the form that `sample` gives.

        Returns:
            The logarithms (q,) of its density or probability, without `weight`. A term that is the
            same in every state may be left out, and −inf rules a state out.

        Raises:
            NotImplementedError: Unless a subclass overrides this method.
        """
        raise NotImplementedError

    def sample(self, state: int, rng: Generator) -> Any:
        """Draw a reading.

        Args:
            state: The true state's index.
            rng: The only source of randomness to use.

        Returns:
            A number, or a vector of numbers that always has the same length.

        Raises:
            NotImplementedError: Unless a subclass overrides this method.
        """
        raise NotImplementedError

    def __setattr__(self, name: str, value: Any) -> None:
        if name in COMMON_FIELDS:
            self._set_common(**{name: value})
        else:
            super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(name={self.name!r})"

    def _set_common(self, **fields: Any) -> None:
        """Check and set some of the fields that every sensor has."""
        checks: dict[str, Callable[[Any], Any]] = {
            "name": _checked_name,
            "weight": lambda weight: check.real("weight", weight, least=0, most=1),
            "cost": lambda cost: check.real("cost", cost, least=0, most=check.MAX_COST),
            "warmup": lambda steps: check.whole("warmup", steps, least=0, most=check.MAX_WARMUP),
            "loss": lambda loss: _checked_loss(loss, self.n_states),
            "habits": _checked_habits,
            "reports": lambda reports: _checked_reports(reports, self._symbol_count()),
        }
        vars(self).update({name: checks[name](value) for name, value in fields.items()})

    def _symbol_count(self) -> int:
        """Return how many symbols there are if a raw reading is the index of one, or else 0."""
        return 0


def common_entry(sensor: Sensor, **type_fields: Any) -> dict[str, Any]:
    """Return a type's own fields and the common ones as plain data, leaving out defaults."""
    fields = {"name": sensor.name, **type_fields}
    for name in ("weight", *HARDWARE, "reports"):
        value = getattr(sensor, name)
        if np.any(value != getattr(Sensor, name)):
            fields[name] = value
    entry = {
        name: np.asarray(value, dtype=object).tolist()
        for name, value in fields.items()
        if value is not None
    }
    if sensor.habits is not None:
        habits = sensor.habits._asdict()
        entry["habits"] = {name: value for name, value in habits.items() if value is not None}
    return entry


def _checked_name(name: Any) -> str | None:
    if not isinstance(name, str | None):
        raise ValueError(f"name must be text, not {check.show(name)}")
    return name


def _checked_loss(loss: Any, q: int) -> float | Floats:
    """Check the argument `loss`. If it is the same in every state, return it as one number."""
    if not isinstance(loss, list | tuple) and not np.ndim(loss):
        return check.real("loss", loss, least=0, most=1)
    probabilities = check.finite("loss", loss)
    if probabilities.shape != (q,) or not ((probabilities >= 0) & (probabilities <= 1)).all():
        raise ValueError(f"loss must be a number in [0, 1], or one for each of the {q} states")
    return check.immutable(probabilities) if np.ptp(probabilities) else float(probabilities[0])


def _checked_reports(reports: Any, n_symbols: int) -> str:
    """Check the argument `reports`, and that a sensor with so many raw symbols can report so."""
    kind = check.one_of("value of reports", reports, REPORTS)
    if kind == "total" and n_symbols:
        raise ValueError("a total is a number, so its sensor must be Gaussian or have edges")
    if kind == "events" and n_symbols != 2:
        raise ValueError("events need a categorical sensor with two symbols, such as off and on")
    return kind


def _checked_habits(fields: Any) -> Habits | None:
    """Check the argument `habits`: None, a `Habits`, or a dictionary with some of its fields."""
    if fields is None:
        return None
    if isinstance(fields, Habits):
        fields = fields._asdict()
    check_fields(fields, required=[], optional=Habits._fields)
    habits = Habits(**fields)
    return Habits(
        rest=_optional_reading("habits.rest", habits.rest),
        low=_optional_reading("habits.low", habits.low),
        high=_optional_reading("habits.high", habits.high),
        repeats=check.whole("habits.repeats", habits.repeats, least=1, most=10**12),
        misfit=check.real("habits.misfit", habits.misfit, least=1),
    )


def _optional_reading(name: str, value: Any) -> float | None:
    """Check a field that holds a reading's value, or None."""
    return None if value is None else check.real(name, value, least=-1e60, most=1e60)


def error_prefix(name: object) -> str:
    """Return the words that name a sensor at the start of an error message."""
    return "sensor" if name is None else f"sensor {check.show(name)}"


def altered(sensor: Any, **fields: Any) -> Any:
    """Return a sensor of the same class with some fields replaced."""
    if not fields.keys() <= set(COMMON_FIELDS):
        return type(sensor)(**sensor.to_dict() | fields)
    changed = copy.copy(sensor)
    with error_context(error_prefix(fields.get("name", sensor.name))):
        changed._set_common(**fields)  # noqa: SLF001
    return changed


class SensorLayout(NamedTuple):
    """One sensor's share of `Parameters`. `parameters.py` defines channels and cells."""

    size: int  # how many of its channels are free to vary
    symbols: int  # how many values a reading can take, or 0 for any number
    edges: Floats | None  # (symbols − 1,) of its bins, if a symbol is the bin of a number
    may_repeat: bool  # whether it can give one number for ever without being stuck
    statistics: int  # how many rows of sufficient statistics it has
    means: Floats  # (q, channels)
    covariances: Floats  # (q, cells) lower triangles, over the channels that are free to vary
    floors: Floats  # (channels,) least variances
    handle: int = 0  # of its `Callback`, if its density is in Python
