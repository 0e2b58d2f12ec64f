"""The frames and centres that files name, and how they stand to a run's own axes."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from cosim.astro import iers
from cosim.astro.frames import frame_rotation
from cosim.astro.tables import DAY, Array
from cosim.astro.time import Epoch

from .source import squeezed

# A file's rows are first turned into one of these, which differs from its own frame slowly or not at all.
INERTIAL, FIXED, RADIAL, ALONG_VELOCITY = range(4)

_KINDS = {
    "gcrf": INERTIAL, "eme2000": INERTIAL, "ecliptic": INERTIAL, "mod": INERTIAL, "tod": INERTIAL, "teme": INERTIAL,
    "icrf ecliptic": INERTIAL,
    "itrf": FIXED, "gtod": FIXED, "fixed": FIXED,
    "rsw": RADIAL, "lvlh": RADIAL, "ntw": ALONG_VELOCITY, "tnw": ALONG_VELOCITY, "vnc": ALONG_VELOCITY,
}  # fmt: skip
_SPELLINGS = {
    "gcrf": r"[GI]CR[FS]\d?",
    "eme2000": r"EME2000|J2000|EMEJ2000",
    "ecliptic": r"ECLIPJ2000|J2000ECLIPTIC",
    "icrf ecliptic": r"ICRFECLIPTIC",
    "mod": r"MOD(EARTH)?|MEANOFDATE",
    "tod": r"TOD(EARTH)?|TRUEOFDATE",
    "teme": r"TEME(OFDATE)?",
    "itrf": r"ITRF\d*|ECEF|WGS84",
    "gtod": r"GTOD|TDR|EFG|PEF",
    "fixed": r"FIXED|IAU(MOON|MARS|SUN)|MOONME",
    "rsw": r"(RSW|RTN|QSW|RIC)(ROTATING)?",
    "lvlh": r"(LVLH|VVLH)(ROTATING)?",
    "ntw": r"NTW(ROTATING)?",
    "tnw": r"TNW(ROTATING)?",
    "vnc": r"(VNC|VNB)(ROTATING)?",
}
# The columns are a frame's axes, in RSW or in NTW.
_LOCAL_AXES = {
    "lvlh": [[0, 0, -1], [1, 0, 0], [0, -1, 0]],
    "tnw": [[0, -1, 0], [1, 0, 0], [0, 0, 1]],
    "vnc": [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
}
_J2000 = (2451545.0, 0.0)
_OBLIQUITY_J2000 = math.radians(84381.448 / 3600)


@dataclass(frozen=True)
class Frame:
    """`body` is that which a fixed frame turns with, if its name says. `frozen` is the epoch of a frame of date."""

    name: str
    body: str = ""
    frozen: Epoch | None = None

    @property
    def kind(self) -> int:
        return _KINDS[self.name]

    def axes(self, epoch: Epoch, t: Array) -> Array:
        """The matrix that turns its vectors into the frame of its kind: one for all times, or one for each."""
        if self.name in ("gcrf", "itrf", "fixed", "rsw", "ntw"):
            return np.eye(3)
        if self.name in _LOCAL_AXES:
            return np.array(_LOCAL_AXES[self.name], dtype=float)
        import erfa

        if self.name == "gtod":
            polar_x, polar_y = iers.measured(epoch.modified_julian_date("tai") + t / DAY).T[:2]
            return erfa.pom00(polar_x, polar_y, 0.0)
        if self.name == "icrf ecliptic":  # JPL's, which has no frame bias
            return erfa.rx(_OBLIQUITY_J2000, np.eye(3)).T
        bias = erfa.bp00(*_J2000)[0]
        if self.name in ("eme2000", "ecliptic"):
            return erfa.rx(_OBLIQUITY_J2000 * (self.name == "ecliptic"), bias).T
        epoch, t = (self.frozen, np.zeros(())) if self.frozen else (epoch, t)
        if self.name == "teme":
            return frame_rotation("teme", "gcrf", epoch, t)
        midnight, fraction = epoch.julian_date_parts("tt")
        return ((erfa.pmat76 if self.name == "mod" else erfa.pnm80)(midnight, fraction + t / DAY) @ bias).mT


def find_frame(text: str, frozen: Epoch | None = None) -> Frame | None:
    name = squeezed(text)
    found = next((frame for frame, pattern in _SPELLINGS.items() if re.fullmatch(pattern, name)), None)
    if found is None:
        return None
    named = next((body for body in ("moon", "mars", "sun") if body in name.lower()), "")
    return Frame(found, "earth" if found in ("itrf", "gtod") else named, frozen)


def frame_named(text: str, frozen: Epoch | None = None, *, orbital_too: bool = False) -> Frame:
    frame = find_frame(text, frozen)
    if frame is None or (frame.kind > FIXED and not orbital_too):
        orbital = ", LVLH, RSW, TNW, NTW, VNC" if orbital_too else ""
        known = f"GCRF, ICRF, EME2000, ECLIPJ2000, MOD, TOD, TEME, ITRF, GTOD, IAU_MOON, IAU_MARS{orbital}"
        raise ValueError(f"the frame {text[:40]} is not supported. Have the file written in one of {known}.")
    return frame


def centre_named(text: str) -> str:
    """A body's name as `cosim.astro.bodies` spells it. The barycentre of Mars lies within a metre of its centre."""
    name = " ".join(text[:100].lower().replace("_", " ").split())
    return "mars" if name in ("mars barycenter", "mars barycentre") else name


def turned(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
