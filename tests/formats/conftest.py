"""A small file of each format that we read, and one way to read them all."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

from cosim.formats.ephemerides import read_segments
from cosim.formats.initial_state import read_initial_state

_META = """OBJECT_NAME = Étoile
OBJECT_ID = 2024-001A
CENTER_NAME = EARTH
TIME_SYSTEM = UTC
"""
_XML_META = "<CENTER_NAME>EARTH</CENTER_NAME><TIME_SYSTEM>UTC</TIME_SYSTEM>"
_STATES = [
    ("2024-03-20T12:00:00.000", "7000.5 -1.25 2.5e-3 -0.125 7.5 0.25"),
    ("2024-03-20T12:00:10.000", "6999.0 73.75 2.5 -0.2 7.499 0.25"),
    ("2024-03-20T12:00:20.500", "6996.5 152.5 5.125 -0.29 7.497 0.25"),
]
_TURNS = ["0.0 0.0 0.0 1.0 0.5 -0.25 1.5e-3", "0.0 0.6 0.0 0.8 0.5 -0.25 0.0", "0.0 0.8 0.0 0.6 0.5 -0.25 0.0"]
_ROWS = "".join(f"{date} {state}\n" for date, state in _STATES)
_TURN_ROWS = "".join(f"{date} {turn}\n" for (date, _), turn in zip(_STATES, _TURNS, strict=True))


def _elements(date: str, names: str, numbers: str) -> str:
    cells = zip(names.split(), numbers.split(), strict=True)
    return f"<EPOCH>{date}</EPOCH>\n" + "".join(f"<{name}>{number}</{name}>\n" for name, number in cells)


def _xml(kind: str, metadata: str, data: str) -> str:
    segment = f"<segment><metadata>{_XML_META}{metadata}</metadata>\n<data>{data}</data></segment>"
    return f'<?xml version="1.0"?>\n<{kind} version="2.0">\n<body>{segment}</body></{kind}>\n'


_STATE = "X Y Z X_DOT Y_DOT Z_DOT"
_ATTITUDE = "Q1 Q2 Q3 QC ANGVEL_X ANGVEL_Y ANGVEL_Z"
_ATTITUDE_KEYS = {
    "REF_FRAME_A": "ITRF2014",
    "REF_FRAME_B": "SC_BODY_1",
    "ATTITUDE_TYPE": "QUATERNION/ANGVEL",
    "ANGVEL_FRAME": "SC_BODY_1",
}
FILES = {
    "orbit.oem": f"CCSDS_OEM_VERS = 2.0\nMETA_START\n{_META}REF_FRAME = TOD\nINTERPOLATION = HERMITE\n"
    f"INTERPOLATION_DEGREE = 3\nUSEABLE_START_TIME = 2024-03-20T12:00:00.000\nMETA_STOP\n{_ROWS}",
    "orbit.xml": _xml(
        "oem",
        "<REF_FRAME>EME2000</REF_FRAME>",
        "".join(f"<stateVector>{_elements(date, _STATE, state)}</stateVector>\n" for date, state in _STATES),
    ),
    "orbit.e": "stk.v.11.0\nBEGIN Ephemeris\nNumberOfEphemerisPoints 3\nScenarioEpoch 20 Mar 2024 12:00:00.000\n"
    "CoordinateSystem J2000\nDistanceUnit Kilometers\nBEGIN SegmentBoundaryTimes\n10.0\nEND SegmentBoundaryTimes\n"
    "EphemerisTimePosVel\n"
    + "".join(f"{10.0 * row} {state}\n" for row, (_, state) in enumerate(_STATES))
    + "END Ephemeris\n",
    "orbit.csv": "utc,x [km],y [km],z [km],vx [km/s],vy [km/s],vz [km/s]\n" + _ROWS.replace(" ", ","),
    "attitude.aem": f"CCSDS_AEM_VERS = 2.0\nMETA_START\n{_META}"
    + "".join(f"{key} = {value}\n" for key, value in _ATTITUDE_KEYS.items())
    + f"META_STOP\nDATA_START\n{_TURN_ROWS}DATA_STOP\n",
    "attitude.xml": _xml(
        "aem",
        "".join(f"<{key}>{value}</{key}>" for key, value in _ATTITUDE_KEYS.items()),
        "".join(
            f"<attitudeState>{_elements(date, _ATTITUDE, turn)}</attitudeState>\n"
            for (date, _), turn in zip(_STATES, _TURNS, strict=True)
        ),
    ),
    "attitude.a": "stk.v.11.0\nBEGIN Attitude\nScenarioEpoch 20 Mar 2024 12:00:00.000\nSequence 321\n"
    "AttitudeTimeEulerAngles\n0.0 10.5 -20.25 1.5e-3\n10.0 11.5 -21.25 1.0\n20.0 12.5 -22.25 2.0\nEND Attitude\n",
    "attitude.csv": "utc,qx,qy,qz,qw,wx [deg/s],wy [deg/s],wz [deg/s]\n" + _TURN_ROWS.replace(" ", ","),
    "state.opm": f"CCSDS_OPM_VERS = 2.0\n{_META}REF_FRAME = ITRF2014\nEPOCH = 2024-03-20T12:00:00.000\n"
    "X = 7000.5 [km]\nY = -1.25\nZ = 2.5e-3\nX_DOT = -0.125 [km/s]\nY_DOT = 7.5\nZ_DOT = 0.25\nMASS = 12.5 [kg]\n",
    # The same elements twice: those of the ISS that docs/conventions.md uses.
    "state.omm": f"CCSDS_OMM_VERS = 2.0\n{_META}REF_FRAME = TEME\nMEAN_ELEMENT_THEORY = SGP4\n"
    "EPOCH = 2022-07-12T01:07:15.020832\nMEAN_MOTION = 15.49907935\nECCENTRICITY = 0.0004756\nINCLINATION = 51.6432\n"
    "RA_OF_ASC_NODE = 213.4655\nARG_OF_PERICENTER = 1.5208\nMEAN_ANOMALY = 211.2997\nBSTAR = 0.10814e-3\n",
    "state.tle": "ISS\n1 25544U 98067A   22193.04670163  .00005701  00000-0  10814-3 0  9994\n"
    "2 25544  51.6432 213.4655 0004756   1.5208 211.2997 15.49907935349039\n",
}


@pytest.fixture(scope="session")
def clean() -> dict[str, str]:
    return FILES


@pytest.fixture(params=FILES)
def name(request: pytest.FixtureRequest) -> str:
    return request.param


@pytest.fixture
def save(tmp_path: Path) -> Callable[[str, str | bytes], Path]:
    def saved(name: str, content: str | bytes) -> Path:
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return saved


@pytest.fixture(scope="session")
def contents() -> Callable[[Path], list[object]]:
    """All that was read from a file. Its name says what it holds."""

    def read(path: Path) -> list[object]:
        if path.stem == "state":
            state = read_initial_state(path)
            return [state.epoch, state.position.tolist(), state.velocity.tolist(), state.mass, state.body]
        return [
            (
                one.origin,
                one.frame,
                one.interpolation,
                *(np.array(x).tolist() for x in (one.times, one.values, one.rates)),
            )
            for one in read_segments(path, path.stem)
        ]

    return read


SPLINTERS = [*'\n\t ,;.-+=:[]<>"#0', "e99", "e999", "9" * 30, "nan", "\x00", "٣", "META_START", "END", "&", "0.0", ""]


def _mutated(text, generator):
    for _ in range(generator.randint(1, 3)):
        parts = generator.choice([list(text), re.split(r"([\s,<>]+)", text), text.splitlines(keepends=True)])
        at, other = generator.randrange(len(parts)), generator.choice(parts)
        parts[at : at + generator.choice([0, 1, 1, 2])] = [generator.choice([other, generator.choice(SPLINTERS)])]
        text = "".join(parts) or " "
    return text


@pytest.fixture(scope="session")
def mutated():
    """What damages a text in a few places, as a random generator chooses."""
    return _mutated
