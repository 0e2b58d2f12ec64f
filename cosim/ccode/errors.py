"""The failure of C code during a run."""


class CCodeError(Exception):
    """A library could not be loaded or saved, or its code failed."""
