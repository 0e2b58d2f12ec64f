"""Gets and sets the whole state of an FMU: to take a step again, for a snapshot, and as bytes for a checkpoint."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np


class StateHandle:
    """A state that only the living FMU can hold. Its `pointer` is an array of one word, which is zero without one."""

    def __init__(self, owner: str, pointer: Any = None) -> None:
        self.pointer, self.owner = np.zeros(1, np.uintp) if pointer is None else pointer, owner

    @property
    def address(self) -> int:
        return int(self.pointer[0])

    def __reduce__(self) -> NoReturn:
        raise RuntimeError(f"{self.owner} cannot serialise its state, so that cannot leave this run")


class States:
    """The states that one instance holds for us. `call` calls a function of it, and `has` asks whether there is one.

    `obstacle` says why none can be saved, and is empty if they can.
    """

    def __init__(self, owner: str, version: int, call: Callable[..., None], has: Callable[[str], bool]) -> None:
        self._owner, self._version, self._call_function, self._has = owner, version, call, has
        self._handles: list[StateHandle] = []
        self.obstacle = ""
        self.can_serialise = False

    @property
    def can_roll_back(self) -> bool:
        return not self.obstacle and all(self._has(self.named(verb)) for verb in ("Get", "Set", "Free"))

    def _call(self, name: str, *arguments: Any) -> None:
        """A function that is missing leaves the FMU as it is, so the run may go on."""
        if not self._has(name):
            raise RuntimeError(f"{self._owner} lacks the function fmi{self._version}{name}")
        self._call_function(name, *arguments)

    def named(self, verb: str) -> str:
        """A function's name, which the two versions spell differently."""
        return verb + ("FMUstate" if self._version == 2 else "FMUState")

    @property
    def _deserialize(self) -> str:
        return self.named("DeSerialize" if self._version == 2 else "Deserialize")

    def new_handle(self, pointer: Any = None) -> StateHandle:
        """The FMU holds what is saved there until `free` or `free_all`."""
        self._handles.append(StateHandle(self._owner, pointer))
        return self._handles[-1]

    def save(self, handle: StateHandle | None = None) -> StateHandle:
        """Into a new handle, or in place of the state that one has."""
        if self.obstacle:
            raise RuntimeError(f"{self._owner} {self.obstacle}, so the run's state cannot be saved")
        handle = handle or self.new_handle()
        self._empty(handle)
        self._call(self.named("Get"), handle.pointer)
        return handle

    def roll_back(self, handle: StateHandle) -> None:
        self._call(self.named("Set"), handle.address)

    def free(self, handle: StateHandle) -> None:
        self._handles.remove(handle)
        self._empty(handle)

    def _empty(self, handle: StateHandle) -> None:
        if handle.address and self._has(self.named("Free")):
            self._call(self.named("Free"), handle.pointer)
            handle.pointer[0] = 0

    def free_all(self) -> None:
        for handle in list(self._handles):
            self.free(handle)

    def get(self) -> bytes | StateHandle:
        """For a snapshot: as bytes if the FMU can serialise its state, which a checkpoint needs."""
        handle = self.save()
        if not self.can_serialise:
            return handle
        size = np.zeros(1, np.uintp)
        self._call(self.named("Serialized") + "Size", handle.address, size)
        content = np.zeros(int(size[0]), np.uint8)
        self._call(self.named("Serialize"), handle.address, content, len(content))
        self.free(handle)
        return content.tobytes()

    def set(self, state: bytes | StateHandle) -> None:
        if isinstance(state, StateHandle):
            self.roll_back(state)
            return
        handle = self.new_handle()
        self._call(self._deserialize, np.frombuffer(state, np.uint8).copy(), len(state), handle.pointer)
        self.roll_back(handle)
        self.free(handle)
