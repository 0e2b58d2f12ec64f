"""Unpacks an FMU to a folder of its own, and loads its binary: into this process if it can share that."""

from __future__ import annotations

import math
import os
import shutil
import warnings
import weakref
from urllib.parse import unquote

from . import sharing
from .binaries import binary
from .description import Description
from .folders import new_folder
from .isolation import IsolatedLibrary
from .library import FmuError, Library, LoadedLibrary, Logger


class Unpacked:
    """Each instance has a copy of the FMU's files, so that no two share the global variables of one binary."""

    def __init__(self, description: Description, interface: str) -> None:
        self._description, self._abilities = description, description.interfaces[interface]
        self._folder = new_folder()
        self._remove_folder = weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._library: Library | None = None
        self._claims: set[sharing.Claim] = set()
        self.is_isolated = False
        try:
            description.archive.unpack(self._folder)
            self._binary = binary(description, interface, self._folder)
        except ValueError as error:
            self._remove_folder()
            raise FmuError(str(error)) from None

    def load(self, owner: str, isolate: bool | None, timeout: float, log: Logger) -> Library:
        """Where `isolate` is None, it gets a process of its own only if it must, and its calls have no `timeout`."""
        description, abilities, self._owner = self._description, self._abilities, owner
        claims = set() if isolate else sharing.claims_of(description.model, abilities, self._folder, self._binary)
        taken = sharing.first_taken(claims)
        if taken and isolate is False:
            cause = f"{owner} needs {taken} to itself, and this process has that already"
            warnings.warn(f"{cause}, so its results may be wrong. Remove `isolate: false`.", stacklevel=1)
        self.is_isolated = bool(taken if isolate is None else isolate)
        common = (self._binary, description.version, abilities.modelIdentifier, log)
        if self.is_isolated:
            self._library = IsolatedLibrary(*common, self._folder, timeout if isolate else math.inf)
        else:
            self._library, self._claims = LoadedLibrary(*common), claims
            sharing.hold(claims)
        return self._library

    @property
    def resources(self) -> str:
        """Their place, as the FMU is told it."""
        folder = self._folder / "resources"
        if self._description.version == 3:
            return f"{folder}{os.sep}"
        # PythonFMU does not decode the URI, and crashes if the folder is then not found.
        is_literal = (self._description.model.generationTool or "").startswith("PythonFMU")
        return unquote(folder.as_uri()) if is_literal else folder.as_uri()

    def close(self, may_unload: bool) -> None:
        """Removes its process and its files."""
        library, self._library = self._library, None
        try:
            if library:
                library.close(may_unload)
            if library and may_unload:
                sharing.release(self._claims)
        finally:
            self._remove_folder()
        if isinstance(library, LoadedLibrary):
            library.float_mode.restore_after_run(self._owner)
