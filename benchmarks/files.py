"""Memory and time to read a large file and run through all of it, beside those for a file a tenth as long.

Each file is read in a process of its own. The memory is that process's peak, less what it held after running a
small file of the same kind, so it counts the reading, the run's tables and the run.
The time is processor time. Give the larger files' size in MB, and then any kinds, to change what is measured.
"""

from __future__ import annotations

import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path
from typing import NamedTuple

import psutil  # type: ignore[import-untyped, unused-ignore]

import cosim

START = datetime(2024, 3, 20, 12)
STATE = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
OMM = {
    "OBJECT_NAME": "DEMO", "OBJECT_ID": "2024-001A", "EPOCH": "2024-03-20T12:00:00.000000", "MEAN_MOTION": 15.20123456,
    "ECCENTRICITY": 0.0012345, "INCLINATION": 97.4123, "RA_OF_ASC_NODE": 120.1234, "ARG_OF_PERICENTER": 90.1234,
    "MEAN_ANOMALY": 270.1234, "EPHEMERIS_TYPE": 0, "CLASSIFICATION_TYPE": "U", "NORAD_CAT_ID": 1, "ELEMENT_SET_NO": 999,
    "REV_AT_EPOCH": 12345, "BSTAR": 0.00012345, "MEAN_MOTION_DOT": 0.00001234, "MEAN_MOTION_DDOT": 0,
}  # fmt: skip
META = "META_START\nCENTER_NAME = EARTH\nTIME_SYSTEM = UTC\n"


def date(row: int, form: str = "%Y-%m-%dT%H:%M:%S.000") -> str:
    return (START + timedelta(seconds=row)).strftime(form)


def state(row: int, scale: float = 1.0) -> list[str]:
    """On a circle of 7,000 km, at a row each second."""
    cosine, sine = math.cos(1e-3 * row), math.sin(1e-3 * row)
    numbers = (7e3 * cosine, 5.6e3 * sine, 4.2e3 * sine, -7.0 * sine, 5.6 * cosine, 4.2 * cosine)
    return [f"{scale * number:.9e}" for number in numbers]


def turn(row: int) -> list[str]:
    cosine, sine = math.cos(1e-2 * row), math.sin(1e-2 * row)
    return [f"{number:.12f}" for number in (0.6 * sine, 0.0, 0.8 * sine, cosine)]


def xml_state(row: int) -> str:
    cells = "".join(f"<{name}>{number}</{name}>" for name, number in zip(STATE, state(row), strict=True))
    return f"<stateVector><EPOCH>{date(row)}</EPOCH>{cells}</stateVector>\n"


def sp3_epoch(row: int) -> str:
    position = "".join(f"{float(number):14.6f}" for number in state(row)[:3])
    return f"*  {date(row, '%Y %m %d %H %M %S')}.00000000\nPL01{position} 999999.999999\n"


class Kind(NamedTuple):
    """The component that reads it, and the text before the rows, of each row, and after them."""

    component: dict[str, object]
    head: str
    row: Callable[[int], str]
    tail: str = ""


ORBIT: dict[str, object] = {"type": "OrbitFile"}
CATALOGUE: dict[str, object] = {"type": "TleOrbit", "satellite": 1}
KINDS = {
    "oem": Kind(
        ORBIT,
        f"CCSDS_OEM_VERS = 2.0\n{META}REF_FRAME = EME2000\nMETA_STOP\n",
        lambda row: f"{date(row)} {' '.join(state(row))}\n",
    ),
    "oem-xml": Kind(
        ORBIT,
        '<oem version="2.0"><segment><CENTER_NAME>EARTH</CENTER_NAME><TIME_SYSTEM>UTC</TIME_SYSTEM>'
        "<REF_FRAME>GCRF</REF_FRAME>\n",
        xml_state,
        "</segment></oem>\n",
    ),
    "aem": Kind(
        {"type": "AttitudeFile"},
        f"CCSDS_AEM_VERS = 2.0\n{META}REF_FRAME_A = GCRF\nREF_FRAME_B = SC_BODY_1\nATTITUDE_TYPE = QUATERNION\n"
        "META_STOP\nDATA_START\n",
        lambda row: f"{date(row)} {' '.join(turn(row))}\n",
        "DATA_STOP\n",
    ),
    "stk": Kind(
        ORBIT,
        "stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 20 Mar 2024 12:00:00\nCoordinateSystem ICRF\nEphemerisTimePosVel\n",
        lambda row: f"{row:.9e} {' '.join(state(row, 1e3))}\n",
        "END Ephemeris\n",
    ),
    "orbit-csv": Kind(ORBIT, "utc,x,y,z,vx,vy,vz\n", lambda row: f"{date(row)},{','.join(state(row, 1e3))}\n"),
    "table-csv": Kind(
        {"type": "Table"}, "timestamp,a,b,c\n", lambda row: f"{1710936000000 + 1000 * row},{','.join(state(row)[:3])}\n"
    ),
    **{
        f"short-{between}": Kind(
            {"type": "Table", "between": between}, "t,v\n", lambda row: f"{row:07d},{row % 997 / 100:.3f}\n"
        )
        for between in ("hold", "linear", "spline")
    },
    "horizons": Kind(
        ORBIT,
        "Output units : KM-S\nReference frame : ICRF\nJDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ,\n$$SOE\n",
        lambda row: f"{2460390 + row / 86400:.9f}, A.D. {date(row, '%Y-%b-%d %H:%M:%S')}, {', '.join(state(row))},\n",
        "$$EOE\n",
    ),
    "sp3": Kind(ORBIT, "#dP2024  3 20 12  0  0.00000000       1 ORBIT IGS20 FIT  DEM\n", sp3_epoch, "EOF\n"),
    "omm-csv": Kind(
        CATALOGUE, ",".join(OMM) + "\n", lambda row: ",".join(map(str, (OMM | {"NORAD_CAT_ID": row}).values())) + "\n"
    ),
    "omm-json": Kind(CATALOGUE, "[", lambda row: json.dumps(OMM | {"NORAD_CAT_ID": row}) + ",", "{}]"),
}


def write(path: Path, kind: Kind, megabytes: float) -> int:
    """Returns the number of rows."""
    rows: Iterator[int] = count()
    with path.open("w", encoding="utf-8") as file:
        size = file.write(kind.head)
        while size < 1e6 * megabytes:
            size += file.write(kind.row(next(rows)))
        file.write(kind.tail)
    return next(rows)


def run(kind: Kind, path: Path, rows: int) -> None:
    duration = 60 if kind.component is CATALOGUE else rows - 100
    components = {"file": kind.component | {"path": path}}
    signal = {"Table": "value", "AttitudeFile": "quaternion"}.get(str(kind.component["type"]), "position")
    record = {f"file.{signal}": duration / 10}
    cosim.Scenario(epoch=f"{START}Z", duration=duration, components=components, record=record).run()


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(name: str, megabytes: float) -> None:
    """Prints the memory as a multiple of the file's size, and the seconds."""
    kind = KINDS[name]
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.txt"), Path(folder, "large.txt")
        run(kind, small, write(small, kind, 0.1))
        rows = write(large, kind, megabytes)
        before, began = psutil.Process().memory_info().rss, time.process_time()
        run(kind, large, rows)
        print((peak_bytes() - before) / large.stat().st_size, time.process_time() - began)


def measured(name: str, megabytes: float) -> list[float]:
    command = [sys.executable, __file__, "--one", name, str(megabytes)]
    return [float(word) for word in subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()]


def main() -> None:
    megabytes = float(sys.argv[1]) if sys.argv[1:] else 60.0
    for name in sys.argv[2:] or KINDS:
        measured(name, 0.1)  # so that nothing is compiled below, which would raise the peak to start from
        (_, short), (memory, long) = measured(name, megabytes / 10), measured(name, megabytes)
        times = f"{long:.1f} s, {long / short:.1f} times as long as for a tenth of it"
        print(f"{name}: {megabytes:g} MB take {memory:.2f} times their size in memory, and {times}", flush=True)


if __name__ == "__main__":
    measure(sys.argv[2], float(sys.argv[3])) if sys.argv[1:2] == ["--one"] else main()
