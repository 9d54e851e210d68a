"""Checks on what callers pass in, and the limits on sizes. Each raises a `ValueError`."""

import math
import numbers
import reprlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
RowIndices = NDArray[np.int64]

MAX_SENSORS = 4096
MAX_STATES = 2048
MAX_ONLINE_STATES = 256
MAX_FITTED_STATES = 64  # Without a state column.
MAX_DIMENSION = 64
MAX_SYMBOLS = 128
MAX_COPIES = 65536
MAX_WARMUP = 10_000
MAX_COST = 1e6
MAX_MAGNITUDE = 1e50  # Of a mean or a reading. Squares of their ratios must stay finite.
MAX_TRACKER_BYTES = 2**31
MAX_VECTOR_BYTES = 2**34
MAX_JSON_BYTES = 2**28
MAX_RECORDING_BYTES = 2**31

_SUM_TOLERANCE = 0.0201
_EXTRAS = {
    **dict.fromkeys(("stable_baselines3", "sb3_contrib", "torch", "tensorboard"), "train"),
    **dict.fromkeys(("matplotlib", "pandas", "jinja2", "joblib", "PIL", "psutil"), "tools"),
    **dict.fromkeys(("sklearn", "openpyxl"), "tools"),
    "paho": "mqtt",
    "pyarrow": "parquet",
    "distributed": "cluster",
}


def show(value: object) -> str:
    """Quote a value in a message: short, on one line, with control characters escaped."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 60
    return " ".join(short.repr(value.item() if isinstance(value, np.generic) else value).split())


def whole(name: str, value: Any, least: int = 0, most: int | None = None) -> int:
    """Return an integer within bounds as a Python int."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError(f"{name} must be a whole number, not {show(value)}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} is {show(value)}, but the limit is {most}")
    return int(value)


def real(name: str, value: Any, least: float = 0.0, most: float = math.inf) -> float:
    """Return a finite number within bounds as a Python float."""
    number: Any = value if isinstance(value, numbers.Real) and not isinstance(value, bool) else None
    if number is None or not (least <= number <= most and abs(value) < 1e300):
        bounds = f"of at least {least:g}" if most == math.inf else f"in [{least:g}, {most:g}]"
        raise ValueError(f"{name} must be a number {bounds}, not {show(value)}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return a string that is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {name} {show(value)}; choose from {', '.join(choices)}")
    return value


def flag(name: str, value: Any) -> bool:
    """Return a boolean. The text "false" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {show(value)}")
    return bool(value)


def names(name: str, values: Any, count: int) -> tuple[str, ...]:
    """Return `count` different names as text."""
    if isinstance(values, str | dict) or not isinstance(values, Collection):
        raise ValueError(f"{name} must be a list of names, not {show(values)}")
    if not all(isinstance(value, str | numbers.Real) for value in values):
        raise ValueError(f"{name} must hold text or numbers, not {show(values)}")
    result = tuple(map(str, values))
    if len(result) != count or len(set(result)) != count:
        raise ValueError(f"{name} must be {count} different names, not {show(result)}")
    return result


def same(complaint: str, stored: dict[str, Any], new: dict[str, Any], advice: str = "") -> None:
    """Refuse settings that depart from stored ones, and say where."""
    if changes := list(_differences(stored, new)):
        raise ValueError(f"{complaint} ({'; '.join(changes)}){advice}")


def _differences(stored: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for name in {**stored, **new}:
        there, here = stored.get(name), new.get(name)
        if isinstance(there, dict) and isinstance(here, dict):
            yield from _differences(there, here)
        elif there != here:
            yield f"{name} is {show(there)} there and {show(here)} here"


@contextmanager
def needing_extras() -> Iterator[None]:
    """Say which extra provides a module that is missing."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(install_hint(error) or error.msg, name=error.name) from None


def install_hint(error: ModuleNotFoundError) -> str | None:
    """Return the advice for a missing module, if an extra provides it."""
    extra = _EXTRAS.get(module := str(error.name).split(".")[0])
    return extra and f'this needs {module}; from the project\'s folder: pip install ".[{extra}]"'


def memory(what: str, size: float, limit: int, advice: str) -> None:
    """Refuse an allocation that is past a limit."""
    if size > limit:
        raise ValueError(
            f"{what} would need {size / 2**30:,.1f} GiB, but the limit is "
            f"{limit / 2**30:g} GiB; {advice}"
        )


def array(name: str, values: Any) -> Floats:
    """Return a float copy of a rectangular array of numbers. What is masked or `NA` is NaN."""
    try:
        given = np.asarray(values)
        if given.dtype == object:
            given = np.array([_number(each) for each in given.ravel()]).reshape(given.shape)
        if hasattr(values, "filled") and given.dtype.kind in "biuf":
            given = np.where(np.ma.getmaskarray(values), np.nan, given)
        if given.dtype.kind in "biuf":
            return np.array(given, dtype=np.float64, order="C")
    except (ValueError, TypeError, OverflowError):
        pass
    if isinstance(values, str):
        raise ValueError(f"{name} must be numeric, not the text {show(values)}")
    raise ValueError(f"{name} must hold only numbers, in rows of equal length; got {show(values)}")


def _number(value: Any) -> Any:
    if type(value).__name__ in ("NAType", "MaskedConstant"):
        return math.nan
    return float(value) if isinstance(value, numbers.Real | Decimal) else value


def finite(name: str, values: Any, most: float = MAX_MAGNITUDE) -> Floats:
    """Like `array`, for numbers that are finite and not huge."""
    result = array(name, values)
    bad = np.argwhere(~(np.abs(np.atleast_1d(result)) <= most))
    if len(bad):
        where = f"row {bad[0][0]} of " if result.ndim else ""
        value = np.atleast_1d(result)[tuple(bad[0])]
        raise ValueError(f"{where}{name} holds {value}; values must be finite and within ±{most:g}")
    return result


def distributions(name: str, rows: Floats) -> Floats:
    """Return a vector, or the rows of a matrix, normalised. Sums near 1 are accepted."""
    table = np.atleast_2d(rows)

    def label(row: Any) -> str:
        return f"row {row} of {name}" if rows.ndim == 2 else name

    for row in np.flatnonzero((table < 0).any(axis=1))[:1]:
        raise ValueError(f"{label(row)} has a negative entry, {table[row].min():g}")
    sums = table.sum(axis=1, keepdims=True)
    row_error, column_error = np.abs(sums - 1), np.abs(table.sum(axis=0) - 1).max()
    row = row_error.argmax()
    wrong = row_error.max() > _SUM_TOLERANCE
    transposed = rows.ndim == 2 and column_error <= (_SUM_TOLERANCE if wrong else 1e-9)
    if wrong or (transposed and row_error.max() > 1e-3):
        hint = "; its columns sum to 1, so it looks transposed" if transposed else ""
        raise ValueError(f"{label(row)} sums to {sums[row, 0]:.6g}, not 1{hint}")
    # Rows that are already normalised keep their bits, so a saved model loads unchanged.
    return np.where(row_error > 1e-12, table / sums, table).reshape(rows.shape)


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    """Make an array read-only."""
    values.flags.writeable = False
    return values


def actions(values: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return a numeric array of the right shape. The kernels check for zeros and ones."""
    if type(values) is not np.ndarray or values.dtype.kind not in "biuf":
        values = array("the action", values)
    if values.shape != shape:
        form = f"have shape {shape}, one entry for each sensor" if shape else "be one number"
        raise ValueError(f"the action must {form}; got shape {values.shape}")
    return values


def not_binary(action: Floats, whose: str = "the action") -> ValueError:
    """Return the error for an action that holds something other than zeros and ones."""
    k = np.flatnonzero((action != 0) & (action != 1))[0]
    return ValueError(f"{whose} holds {action[k]:g} for sensor {k}; each entry must be 0 or 1")
