import math
from fractions import Fraction

import pytest
from scipy import constants

from cosim.units import UnitError, exact, parse_unit, to_si

DEGREE = math.pi / 180


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("50 mNm", "N*m", 0.05),
        ("2 N·m·s", "N*m*s", 2),
        ("2 Nms/rad", "N*m*s", 2),
        ("2 N-m", "N*m", 2),
        ("6000 rpm", "rad/s", 200 * math.pi),
        ("0.15 deg/sqrt(h)", "rad/sqrt(s)", 0.15 * DEGREE / 60),
        ("0.15 °/√h", "rad/sqrt(s)", 0.15 * DEGREE / 60),
        ("0.15 deg/rt-hr", "rad/sqrt(s)", 0.15 * DEGREE / 60),
        ("0.01 deg/s/sqrt(Hz)", "rad/sqrt(s)", 0.01 * DEGREE),
        ("1 deg/h^1.5", "rad/s/sqrt(s)", DEGREE / 216000),
        ("5 arcsec", "rad", 5 * constants.arcsec),
        ("30000 nT", "T", 3e-5),
        ("3 µT", "T", 3e-6),
        ("0.2 Am2", "A*m^2", 0.2),
        ("4 kg m²", "kg*m^2", 4),
        ("4 kgm^2", "kg*m^2", 4),
        ("1 slug*ft**2", "kg*m^2", constants.slug * constants.foot**2),
        ("398600.4418 km^3/s^2", "m^3/s^2", 3.986004418e14),
        ("9.8 m s^-2", "m/s^2", 9.8),
        ("9.8 m/s2", "m/s^2", 9.8),
        ("1 au", "m", constants.au),
        ("1 psi", "Pa", constants.psi),
        *((text, "K", 293.15) for text in ("20 °C", "20 deg C", "20 DEG C", "68 °F", "68 degF", "293.15 °K")),
        ("20 ppm", "", 2e-5),
        ("5%", "", 0.05),
        ("10/s", "Hz", 10),
        ("1 h 30 min", "s", 5400),
        ("1:30:00.5", "s", 5400.5),
        ("6_900 km", "m", 6.9e6),
        ("1.5 × 10^-3 km", "m", 1.5),
        ("1.5d", "s", 129600),
        ("−1.5D3", "m", -1500),
    ],
)
def test_units_read_as_engineers_spell_them(text, unit, expected):
    assert to_si(text, unit) == pytest.approx(expected, rel=1e-15)


def test_times_are_exact():
    assert exact("23.7 ms", "s") == Fraction(237, 10000) == exact(0.0237, "s")
    assert exact("1/3 min", "s") == 20


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("10 kg", "s"),
        ("10 Hz", "rad/s"),
        ("60 rpm", "Hz"),
        ("1 nm", "N*m"),
        ("1,5 s", "s"),
        ("1 000 m", "m"),
        ("1.2.3", ""),
        ("inf", ""),
        ("1 m^9^9^9", "m"),
        ("1 m*2", "m"),
        ("1 (((m^9)^9)^9)^9", "m"),
        ("1e999999999", ""),
        ("1 m/", "m"),
        (True, ""),
        (None, ""),
        (math.nan, ""),
    ],
)
def test_a_wrong_or_ambiguous_quantity_is_refused(text, unit):
    with pytest.raises(UnitError):
        to_si(text, unit)


@pytest.mark.parametrize(
    ("unit", "si"), [("mNm", "N*m"), ("rpm", "rad/s"), ("deg", "rad"), ("km", "m"), ("%", ""), ("kHz", "Hz")]
)
def test_a_unit_knows_its_si_counterpart(unit, si):
    assert parse_unit(unit).si == si
