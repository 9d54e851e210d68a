"""A Gymnasium spec that converts to JSON whatever the environment's arguments are."""

import os
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..base import part_name
from ..estimators import Estimator
from ..model import SensingModel
from ..recordings import Recording


def _jsonable(value: Any) -> Any:
    """Return an argument in a form that JSON can hold and the environment takes."""
    if isinstance(value, SensingModel):
        return value.to_dict()
    if callable(value) or isinstance(value, Estimator):
        raise ValueError(f"{part_name(value)} is a part of your own, which cannot be saved as JSON")
    if isinstance(value, Recording):
        return _jsonable(vars(value))
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Collection) and not isinstance(value, str):
        return [_jsonable(item) for item in value]
    return value


class _Spec(EnvSpec):
    """A spec whose arguments may be models, recordings, arrays or paths."""

    def to_json(self) -> str:
        """Return the spec as JSON, with any model or recording spelled out."""
        return EnvSpec.to_json(replace(self, kwargs=_jsonable(self.kwargs)))


def _has_only_scalar_arguments(spec: EnvSpec) -> bool:
    """Whether every argument is text, a number or None, which Gymnasium's own spec can convert."""
    return all(isinstance(value, str | int | float | None) for value in spec.kwargs.values())


class HasSpec:
    """A mixin that turns the spec which Gymnasium sets into one that converts to JSON."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """The id and the arguments that Gymnasium made this from, or None if it did not."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._set_spec(spec)

    def _set_spec(self, spec: EnvSpec | None) -> None:
        """Store the spec. Unlike a property's setter, a subclass can extend this."""
        if spec and not _has_only_scalar_arguments(spec):
            names = [field.name for field in fields(spec) if field.init]
            spec = _Spec(**{name: getattr(spec, name) for name in names})
        self._spec = spec
