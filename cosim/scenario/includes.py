"""Lays a scenario file over the files that it includes."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from cosim.authoring.common_keys import COMMON_KEYS
from cosim.authoring.connections import inputs_mapping
from cosim.authoring.errors import KeyPath, Place, ScenarioError, nearest_place, refusal, suggestion
from cosim.authoring.values import file_path
from cosim.formats.text import read_text
from cosim.planning.groups import PACE_KEYS, member_paths
from cosim.planning.wiring import CONNECTION_KEYS

from . import document
from .document import Document
from .types import ready_scenarios

MOST_DEPTH = 20


def find_file(name: Any, folder: Path) -> Path:
    """A file, or else the ready scenario of that name. Raises ValueError with the nearest that there is."""
    path, ready = file_path(name, folder), ready_scenarios()
    try:
        if not path.is_file() and str(name).lower() in ready:
            return ready[str(name).lower()]
        if path.exists():
            return path
        beside = sorted(str(Path(str(name)).with_name(other.name)) for other in path.parent.glob("*.y*ml"))
    except OSError as error:
        raise ValueError(f"it cannot be read: {error.strerror}. Check its name.") from None
    meant = next((other for other in beside if other.rpartition(".")[0] == str(name)), name)
    raise ValueError(f"there is no such file or ready scenario.{suggestion(meant, [*beside, *ready])}")


class Includer:
    """Parses each file once, however often it is included."""

    def __init__(self) -> None:
        self._files: dict[Path, Document] = {}
        self._open: list[Path] = []
        self._values = 0

    def read(self, path: Path) -> Document:
        """A file with all that it includes. Raises ValueError if it is that file itself which cannot be read."""
        if (resolved := path.resolve()) in self._open or len(self._open) > MOST_DEPTH:
            chain = ", ".join(one.name for one in (*self._open, resolved))
            raise ValueError(f"files include each other in a circle, or over {MOST_DEPTH} deep: {chain}. Remove one.")
        if resolved not in self._files:
            own = document.parse(read_text(path, document.MOST_BYTES), str(path))
            if not isinstance(own.value, dict):
                advice = "`cosim new pointing` writes one to start from."
                raise refusal(Place(str(path), 1), f"a scenario holds keys, like `duration: 1 h`. {advice}")
            self._open.append(resolved)
            own.value = self._expanded(own, own.value, (), path.parent)
            self._files[resolved] = own
            self._open.pop()
        return self._files[resolved]

    def _expanded(self, own: Document, keys: dict[str, Any], path: KeyPath, folder: Path) -> dict[str, Any]:
        """The keys of the scenario or of a group, with their includes. Nothing that an alias shares is changed."""
        keys = dict(keys)
        if isinstance(members := keys.get("components"), dict):
            keys["components"] = members = dict(members)
            for name in (name for name, entry in members.items() if _is_group(entry)):
                members[name] = self._expanded(own, members[name], (*path, "components", name), folder)
        names = keys.pop("include", None) or []
        for name in reversed(names) if isinstance(names, list) else [names]:
            base = self._included(name, folder, nearest_place(own.places, (*path, "include")))
            taken = {key: value for key, value in base.value.items() if not path or key in ("components", *PACE_KEYS)}
            keys = _laid_over(taken, _into_flat_groups(taken, keys, own, path))
            own.diagnostics += [diagnostic for diagnostic in base.diagnostics if diagnostic not in own.diagnostics]
            own.count += base.count
            for inner, place in base.places.items():
                if inner and inner[0] in taken:
                    own.places.setdefault((*path, *inner), place)
        return keys

    def _included(self, name: Any, folder: Path, place: Place) -> Document:
        try:
            base = self.read(find_file(name, folder))
            self._values += base.count
            if self._values > document.MOST_VALUES:
                raise ValueError(f"the includes come to more than {document.MOST_VALUES:,} values. Include less.")
        except ScenarioError:
            raise
        except ValueError as error:
            raise refusal(place, f"include {name}: {error}") from None
        return base


def _is_group(entry: Any) -> bool:
    return isinstance(entry, dict) and str(entry.get("type", "group")).lower() == "group"


def _into_flat_groups(base: dict[str, Any], keys: dict[str, Any], own: Document, path: KeyPath) -> dict[str, Any]:
    """The keys of a group, with each entry moved to where the base has a flat group's member of that name."""
    if not isinstance(keys.get("components"), dict):
        return keys
    members = dict(keys["components"])
    for name, inner in member_paths(base.get("components")):
        if name not in members or members.get(inner[0], {}) is None:
            continue
        old, new = (*path, "components", name), (*path, "components", *inner)
        if len(inner) > 1:
            _put(members, inner, members.pop(name))
            own.places |= {(*new, *key[len(old) :]): at for key, at in own.places.items() if key[: len(old)] == old}
        elif _is_group(members[name]) and _is_group(base["components"][name]):
            members[name] = _into_flat_groups(base["components"][name], members[name], own, old)
    return keys | {"components": members}


def _put(holder: dict[Any, Any], path: KeyPath, value: Any) -> None:
    """Copies the mappings on the way, since aliases may share them."""
    for key in path[:-1]:
        holder[key] = dict(holder[key]) if isinstance(holder.get(key), dict) else {}
        holder = holder[key]
    holder[path[-1]] = value


def _laid_over(base: Any, own: Any) -> Any:
    if isinstance(base, str) and isinstance(own, dict) and own.keys() & set(CONNECTION_KEYS):
        base = {"from": base}
    if not (isinstance(base, dict) and isinstance(own, dict)):
        return own
    if "type" in base and own.get("type", base["type"]) != base["type"]:
        own = {key: value for key, value in own.items() if value is not None or key in COMMON_KEYS}
        base = {key: value for key, value in base.items() if key in COMMON_KEYS}
    replaced = {"period": "rate", "rate": "period"}
    merged = {key: value for key, value in base.items() if replaced.get(key) not in own}
    for key, value in own.items():
        if value is None and key in merged:
            del merged[key]
        elif key == "inputs" and isinstance(value, dict):
            with suppress(ValueError):  # the check of the included file reports it
                merged[key] = inputs_mapping(merged.get(key))
            merged[key] = _laid_over(merged[key], value)
        else:
            merged[key] = _laid_over(merged.get(key), value)
    return merged
