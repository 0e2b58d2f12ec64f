"""What `cosim check` says of the files that a scenario reads: how each was understood."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from .printing import table

_ORDER = ("format", "columns", "time", "frame", "span", "gaps", "rows left out")


@contextmanager
def showing_files() -> Iterator[None]:
    """Ends with a table of the files that were read within it. Those that were read in the same way stand once."""
    from cosim.formats.source import published_sources

    with published_sources() as sources:
        yield
    rows = []
    for path, notes in dict.fromkeys((source.path, tuple(source.notes.items())) for source in sources):
        ordered = sorted(notes, key=lambda note: _ORDER.index(note[0]) if note[0] in _ORDER else len(_ORDER))
        rows += [("" if index else path.name, *note) for index, note in enumerate(ordered)]
    table(("file", "what", "as it was understood"), rows)
