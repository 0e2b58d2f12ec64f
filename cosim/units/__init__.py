"""Numbers with units, as engineers spell them, turned into SI."""

from .algebra import product_unit, unit_of
from .quantities import exact, to_si
from .spelling import ANY_UNIT, Unit, UnitError, parse_unit

__all__ = ["ANY_UNIT", "Unit", "UnitError", "exact", "parse_unit", "product_unit", "to_si", "unit_of"]
