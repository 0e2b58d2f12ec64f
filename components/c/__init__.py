"""Flight code and models in C."""

from .library import CLibrary

__all__ = ["CLibrary"]
