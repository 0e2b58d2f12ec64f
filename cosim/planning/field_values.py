"""Reads the keys of one component's own fields: its options, and the numbers that it starts from."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.authoring import values
from cosim.authoring.common_keys import COMMON_KEYS
from cosim.authoring.component import Component, description_of, traits_of
from cosim.authoring.declarations import default_value, named_sizes
from cosim.authoring.errors import Diagnostics, KeyPath, ScenarioError, suggestion
from cosim.authoring.fields import REQUIRED, Field, File, Option, Output, Parameter, State


def read_options(
    diagnostics: Diagnostics, name: str, path: KeyPath, component: Component, folder: Callable[[KeyPath], Path]
) -> dict[str, Any]:
    """The value of each `Option`. `folder` gives the folder that a relative path under a key starts from."""
    options = {}
    for key, field in traits_of(component).fields.items():
        if isinstance(field, Option):
            value = description_of(component).keys.get(key, field.default)
            if value is field.default and isinstance(value, list | dict | set | deque | np.ndarray):
                value = copy.deepcopy(value)
            options[key] = value
            with diagnostics.catching((*path, key), f"{name}.{key}"):
                if value is REQUIRED or (value is None and field.default is None):
                    options[key] = None
                elif isinstance(field, File):
                    options[key] = _existing(values.file_path(value, folder((*path, key))), field.folder_too)
                else:
                    options[key] = field.read(value) if callable(field.read) else values.choice(value, field.read)
    return options


def _existing(path: Path, folder_too: bool) -> Path:
    if not (path.is_file() or (folder_too and path.is_dir())):
        beside = [other.name for other in path.parent.glob(f"*{path.suffix}")][:1000] if path.parent.is_dir() else []
        raise ValueError(f"there is no file {path}.{suggestion(path.name, sorted(beside), 'That folder has')}")
    return path.resolve()


def read_values(
    diagnostics: Diagnostics, name: str, path: KeyPath, keys: Mapping[str, Any], fields: Mapping[str, Field]
) -> dict[str, NDArray[Any]]:
    """The array that each field starts from, in SI and in its settled shape."""
    given: dict[str, NDArray[Any]] = {}
    for key, field in fields.items():
        if key in keys and key not in COMMON_KEYS and isinstance(field, Parameter | State | Output):
            with diagnostics.catching((*path, key), f"{name}.{key}"):
                given[key] = values.field_value(field, keys[key])
    defaults = {key: default_value(key, field) for key, field in fields.items()}
    if diagnostics.found and any(diagnostics.touches((*path, key)) for key in _sizing(fields) if key in keys):
        raise ScenarioError  # with no new diagnostic: the cause is on the list
    sizes = named_sizes(fields, given, defaults)
    result = {}
    for key, field in fields.items():
        if unknown := [size for size in field.shape if isinstance(size, str) and size not in sizes]:
            if diagnostics.found:
                raise ScenarioError  # with no new diagnostic: the cause is on the list
            advice = "Give a list for a key of that size; or, if it is meant as the unit, declare it with unit=."
            raise ValueError(f"nothing gives the size {unknown[0]!r} of {key}. {advice}")
        shape = tuple(sizes[size] if isinstance(size, str) else size for size in field.shape)
        result[key], value = np.zeros(shape, field.dtype), given.get(key, defaults[key])
        if key in given or value.ndim:
            with diagnostics.catching((*path, key), f"{name}.{key}"):
                result[key][...] = values.fitted(value, field, shape)
        else:
            result[key][...] = value
    return result


def _sizing(fields: Mapping[str, Field]) -> set[str]:
    """The keys that may settle a named size."""
    named = {key: [size for size in field.shape if isinstance(size, str)] for key, field in fields.items()}
    return {word for key, sizes in named.items() if sizes for word in (key, *sizes)}
