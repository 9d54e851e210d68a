"""A Gymnasium spec that converts to JSON whatever the environment's arguments are."""

import os
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..model import SensingModel
from ..recordings import Recording


def _plain(value: Any) -> Any:
    """Return an argument in a form that JSON can hold and the environment takes."""
    if isinstance(value, SensingModel):
        return value.to_dict()
    if isinstance(value, Recording):
        return _plain(vars(value))
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike | Enum):
        return value.value if isinstance(value, Enum) else os.fspath(value)
    if isinstance(value, Collection) and not isinstance(value, str):
        return [_plain(each) for each in value]
    return value


class _Spec(EnvSpec):
    def to_json(self) -> str:
        """Return the spec as JSON, with any model or recording spelled out."""
        return EnvSpec.to_json(replace(self, kwargs=_plain(self.kwargs)))


class HasSpec:
    """Takes the spec that Gymnasium sets on an environment."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """What Gymnasium made this from."""
        return self._spec

    @spec.setter
    def spec(self, given: EnvSpec | None) -> None:
        self._take_spec(given)

    def _take_spec(self, given: EnvSpec | None) -> None:
        simple = str | int | float | None
        if given and not all(isinstance(value, simple) for value in given.kwargs.values()):
            given = _Spec(**{f.name: getattr(given, f.name) for f in fields(given) if f.init})
        self._spec = given
