"""The words of an arena that hold in this process only."""

from ..memory import Arena

_LEAST_ADDRESS = 2**16  # no system maps anything below it


def address_words(arena: Arena) -> dict[int, int]:
    """The address in each. The sizes of a table are written in the same way, and are among them if they are large."""
    return {
        word: address for word in sorted(set(arena._addresses)) if (address := int(arena.ints[word])) >= _LEAST_ADDRESS
    }
