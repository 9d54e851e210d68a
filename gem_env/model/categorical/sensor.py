"""The public class."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ...base import check, error_context
from ..built_in import TypeFunctions
from ..sensor import common_entry, error_prefix
from .fields import CategoricalFields, checked_edges, checked_labels
from .likelihood import add_log_density, refresh_sensor, sensor_layout
from .readings import bin_reading, draw, parse_reading, sampling_table, shown_reading


class CategoricalSensor(CategoricalFields):
    """A sensor whose reading is one of a few symbols, with probabilities for each of the q states.

    A sensor is immutable. Each argument becomes an attribute of the same name.

    Args:
        probabilities: (q, symbols), with rows that sum to 1. Without `edges` or `labels`, a
            reading is a symbol's index.
        name: The sensor's name, by which a tracker may be given its readings.
        edges: (symbols − 1,) increasing edges of bins. With them a reading is any number, and its
            symbol is the count of edges that are at or below it.
        labels: The symbols' names. A reading may then be one of them, in upper or lower case. If
            any is a number, a numeric reading is a label too, and not an index.
        weight: How far a tracker trusts the sensor, in [0, 1]: the power to which its
            likelihood is raised. At 0 its readings are ignored.
        cost: The energy of being on for a step.
        warmup: The sensor answers only if it was also on in each of this many previous steps.
        loss: The probability that a reading which was paid for does not arrive, or (q,) that
            probability in each state. In the second form, silence is evidence of the state.
        habits: Set by `fit`: what the healthy sensor was seen to do, which the health check then
            does not take for a fault. The keys are `repeats`, `rest`, `misfit`, `low` and `high`;
            see docs/file-formats.md.
        reports: What a message from it means: "samples", the value now; "changes", the value
            from now on; "events", that something happened; or "total", a rising count, whose
            rise in a step is the reading. See docs/live.md.

    Raises:
        ValueError: If an argument has the wrong shape or is out of range, a row of
            `probabilities` is not a distribution, or both `edges` and `labels` are given.

    Example:
        >>> from gem_env import CategoricalSensor
        >>> door = CategoricalSensor([[0.9, 0.1], [0.4, 0.6]], "door", labels=["shut", "open"])
        >>> door
        CategoricalSensor(name='door', symbols=2)

        A light meter whose readings fall in three bins, split at 50 and at 300:

        >>> light = CategoricalSensor([[0.8, 0.1, 0.1], [0.1, 0.2, 0.7]], edges=[50, 300])
        >>> light.edges.tolist()
        [50.0, 300.0]
    """

    _functions = TypeFunctions(
        parse_reading,
        shown_reading,
        sensor_layout,
        sampling_table,
        refresh_sensor,
        bin_reading,
        add_log_density,
        draw,
    ).callable_from_python()

    def __init__(
        self,
        probabilities: ArrayLike,
        name: str | None = None,
        *,
        edges: ArrayLike | None = None,
        labels: Sequence[str] | None = None,
        weight: float = 1.0,
        cost: float = 1.0,
        warmup: int = 0,
        loss: ArrayLike = 0.0,
        habits: Mapping[str, Any] | None = None,
        reports: str = "samples",
    ) -> None:
        with error_context(error_prefix(name)):
            table = check.finite("probabilities", probabilities)
            if table.ndim != 2 or not table.size:
                raise ValueError(
                    f"probabilities must have shape (states, symbols), not {table.shape}"
                )
            n_symbols = table.shape[1]
            check.whole("the number of symbols", n_symbols, least=1, most=check.MAX_SYMBOLS)
            if edges is not None:
                edges = checked_edges(edges, n_symbols)
            if labels is not None:
                if edges is not None:
                    raise ValueError("give edges or labels, not both")
                labels = checked_labels(labels, n_symbols)
            table = check.distributions("probabilities", table)
            self.__setstate__({"probabilities": table, "edges": edges, "labels": labels})
            self._set_common(
                name=name,
                weight=weight,
                cost=cost,
                warmup=warmup,
                loss=loss,
                habits=habits,
                reports=reports,
            )

    def to_dict(self) -> dict[str, Any]:
        """Return the sensor's entry in a model file.

        Returns:
            The constructor's arguments as plain lists, numbers and text, without those that are
            at their defaults.
        """
        return common_entry(
            self, probabilities=self.probabilities, edges=self.edges, labels=self.labels
        )

    def __repr__(self) -> str:
        return f"CategoricalSensor(name={self.name!r}, symbols={self.probabilities.shape[1]})"
