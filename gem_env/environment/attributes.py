"""Reading and setting the attributes of a vector environment's copies."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from ..base import Array, check
from .copies import EnvironmentCopy
from .seeds import CopyGenerators


class CopyAttributes(VectorEnv[Array, Any, Array]):
    """The part of the vector environment that stands in for each copy's single environment."""

    _copies: list[EnvironmentCopy]
    _generators: CopyGenerators

    @property
    def sensor_cost(self) -> Array:
        """Each copy's price of energy, λ. Set it to one number, or to one for each copy."""
        return check.frozen(np.array([copy.episode.sensor_cost for copy in self._copies]))

    @sensor_cost.setter
    def sensor_cost(self, value: float | Iterable[float]) -> None:
        values = list(value) if isinstance(value, Iterable) else [value] * self.num_envs
        costs = [check.real("sensor_cost", cost, 0, 1) for cost in values]
        if len(costs) != self.num_envs:
            raise ValueError(f"sensor_cost needs one value or {self.num_envs}, not {len(costs)}")
        for copy, cost in zip(self._copies, costs, strict=True):
            copy.episode.sensor_cost = cost

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each copy's random generator."""
        return tuple(self._generators.generator(index) for index in range(self.num_envs))

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each copy's random generator."""
        return tuple(self._generators.seed(index) for index in range(self.num_envs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of the single environment from every copy.

        Args:
            name: tracker, true_model, sensor_cost, np_random, np_random_seed, action_space,
                observation_space, metadata, render_mode or spec.

        Returns:
            A value for each copy.

        Raises:
            AttributeError: For any other name.
        """
        if name in ("tracker", "true_model", "sensor_cost"):
            return tuple(getattr(copy, name) for copy in self._copies)
        if name in ("np_random", "np_random_seed"):
            return tuple(getattr(self, name))
        if name in ("action_space", "observation_space"):
            return (getattr(self, f"single_{name}"),) * self.num_envs
        if name in ("metadata", "render_mode", "spec"):
            return (getattr(self, name),) * self.num_envs
        raise AttributeError(f"the copies have no attribute {name!r}")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of every copy, or read an attribute, as Gymnasium's vector classes do.

        Args:
            name: render, get_wrapper_attr, set_wrapper_attr, or any name that `get_attr` takes.
            *args: The attribute's name for get_wrapper_attr; that and a value for set_wrapper_attr.
            **kwargs: Keyword arguments of get_wrapper_attr.

        Returns:
            A result for each copy.

        Raises:
            AttributeError: If the copies have no such attribute, or it cannot be set.
        """
        if name == "set_wrapper_attr":
            self.set_attr(*args)
            return (True,) * self.num_envs
        if name == "get_wrapper_attr":
            return self.get_attr(*args, **kwargs)
        if name == "render":
            return self.render() or ()
        return self.get_attr(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set `sensor_cost`, the one attribute of the copies that can change.

        Args:
            name: It must be "sensor_cost".
            values: One number in [0, 1], or one for each copy.

        Raises:
            AttributeError: For any other name.
            ValueError: If a value is out of range, or there is not one for each copy.
        """
        if name != "sensor_cost":
            raise AttributeError(f"only sensor_cost can be set, not {name!r}")
        self.sensor_cost = values
