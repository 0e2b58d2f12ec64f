"""Horizons, SP3, JPL kernels, space weather and catalogues: seeded files that are written here, and then damaged."""

import contextlib
import json
import random
import struct
import sys
import warnings
from datetime import datetime, timedelta

import erfa
import numpy as np
import pymsis
import pytest
from numpy.polynomial import Chebyshev
from sgp4 import omm
from sgp4.api import Satrec

import cosim
from cosim.astro.time import Epoch
from cosim.formats.columns import FileKeys
from cosim.formats.ephemerides import Need, read_segments
from cosim.formats.initial_state import read_mean_elements
from cosim.formats.source import FormatError
from cosim.formats.space_weather import read_space_weather

pytestmark = pytest.mark.filterwarnings("error")

START, EPOCH = datetime(2024, 3, 20, 12), Epoch("2024-03-20T12:00:00Z")
AU, DAY = 149597870700.0, 86400.0
SEEDS = range(25)


def horizons(states, units="KM-S", form="csv", frame="ICRF"):
    names = "X, Y, Z, VX, VY, VZ, LT, RG, RR,"
    heading = f"JDTDB, Calendar Date (TDB), {names}" if form == "csv" else "JDTDB\n X Y Z\n VX VY VZ\n LT RG RR"
    text = f"Target body name: Demo (-1) {{source: a}}\nCenter body name: Earth (399)\nOutput units    : {units}\n"
    text += f"Reference frame : {frame}\n*****\n{heading}\n*****\n$$SOE\n"
    for row, state in enumerate(states):
        julian, date = f"{2460390 + row / 1440:.9f}", f"A.D. 2024-Mar-20 12:{row:02d}:00.0000"
        cells = [f"{number: .15E}" for number in (*state, 1, 2, 3)]
        if form == "csv":
            text += f"{julian}, {date}, {', '.join(cells)},\n"
            continue
        labels = [f"{name:<2}=" * (form == "labels") for name in names.replace(",", "").split()]
        cells = [label + cell for label, cell in zip(labels, cells, strict=True)]
        text += f"{julian} = {date} TDB \n" + "".join(f" {' '.join(cells[at : at + 3])}\n" for at in (0, 3, 6))
    return text + "$$EOE\n*****\nCoordinate system description: ecliptic\n"


def test_horizons_vectors_are_read_in_any_layout_and_unit(save):
    for seed in SEEDS:
        generator = random.Random(seed)
        units, length, time = generator.choice([("KM-S", 1e3, 1), ("KM-D", 1e3, DAY), ("AU-D", AU, DAY)])
        states = np.random.default_rng(seed).normal(size=(generator.randint(1, 9), 6))
        text = horizons(states, units, generator.choice(["csv", "labels", "plain"]))
        (segment,) = read_segments(save("a.txt", text), "orbit")
        assert (segment.origin, segment.centre) == (Epoch("2024-03-20T12:00:00 TDB"), "earth")
        assert segment.times == pytest.approx(60 * np.arange(len(states)), abs=1e-6)
        assert np.hstack([segment.values, time * segment.rates]) == pytest.approx(length * states, rel=1e-14)


def test_horizons_ecliptic_is_tilted_from_icrf_by_the_obliquity_alone(save):
    (segment,) = read_segments(save("a.txt", horizons(np.ones((2, 6)), frame="Ecliptic of J2000.0")), "orbit")
    tilt = np.radians(84381.448 / 3600)
    assert segment.frame.axes(EPOCH, segment.times)[:, 2] == pytest.approx([0, -np.sin(tilt), np.cos(tilt)], abs=1e-15)


TABLE = horizons(np.ones((2, 6)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.partition("$$EOE")[0], "cut short"),
        (TABLE.replace("ICRF", "FK4/B1950"), "the frame FK4/B1950 is not supported"),
        (TABLE.replace("X, Y, Z", "EC, QR, IN"), "Ask Horizons for a vector table"),
        (f"Output type : LT CORRECTED cartesian states\n{TABLE}", "where the body is seen"),
        (f"Center-site name: Goldstone\n{TABLE}", "start from the site Goldstone"),
        (TABLE + TABLE, "a second table begins here"),
        (json.dumps({"result": TABLE}), "format=text"),
        (TABLE[TABLE.index("JDTDB") : TABLE.index("$$EOE")].replace("*****\n$$SOE\n", ""), "`unit: km` and `frame"),
    ],
)
def test_a_horizons_table_that_cannot_be_used_says_what_to_ask_for(text, message, save):
    with pytest.raises(FormatError, match=message):
        read_segments(save("a.txt", text), "orbit")


def sp3(states, system="GPS"):
    """`states` are by epoch and satellite, in km and dm/s."""
    text = f"#dV2024  3 20 12  0  0.00000000 {len(states):7d} ORBIT IGS20 FIT  DEM\n%c M  cc {system} ccc\n/* a\n"
    for row, satellites in enumerate(states):
        text += f"*  2024  3 20 12 {row:2d}  0.00000000\n"
        for number, state in enumerate(satellites, 1):
            for kind, vector in zip("PV", (state[:3], state[3:]), strict=True):
                text += f"{kind}E{number:02d}" + "".join(f"{x:14.6f}" for x in (*vector, 999999.999999)) + "\n"
    return text + "EOF\n"


def test_sp3_gives_the_chosen_satellite_in_any_time_system_without_its_absent_rows(save):
    ahead_of_utc = {"GPS": 18, "GAL": 18, "BDT": 4, "TAI": 37, "UTC": 0, "GLO": 0}  # RINEX 3.04, on GLONASS time
    for seed in SEEDS:
        generator = random.Random(seed)
        system, chosen = generator.choice(list(ahead_of_utc)), generator.randrange(3)
        states = np.random.default_rng(seed).uniform(-4e4, 4e4, (6, 3, 6)).round(6)
        states[absent := generator.randrange(6), chosen] = 0
        keys = FileKeys(satellite=generator.choice(["E0", "e"]) + str(chosen + 1))
        with pytest.warns(UserWarning, match="read as UTC") if system == "GLO" else contextlib.nullcontext():
            (segment,) = read_segments(save("a.sp3", sp3(states, system)), "orbit", keys)
        assert segment.origin - EPOCH == -ahead_of_utc[system] and segment.frame.name == "itrf"
        assert segment.times.tolist() == np.delete(60.0 * np.arange(6), absent).tolist()
        found = np.hstack([segment.values / 1e3, segment.rates * 10])
        assert found == pytest.approx(np.delete(states[:, chosen], absent, axis=0), rel=1e-14)


def test_sp3_needs_a_satellite_and_is_noticed_when_cut_short(save):
    text = sp3(np.ones((3, 2, 6)))
    with pytest.raises(FormatError, match=r"(?s)2 satellites.*`satellite`.*E01, E02"):
        read_segments(save("a.sp3", text), "orbit")
    with pytest.warns(UserWarning, match="without EOF"):
        read_segments(save("a.sp3", text[: text.rindex("*")]), "orbit", FileKeys(satellite="E01"))


def circle(seconds, radius, period):
    """In km and km/s."""
    angle, rate = 2 * np.pi * np.asarray(seconds)[:, None] / period, 2 * np.pi / period
    plane, cosine, sine = radius * np.array([[1, 0, 0], [0, 0.8, 0.6]]), np.cos(angle), np.sin(angle)
    return np.hstack([np.hstack([cosine, sine]) @ plane, rate * np.hstack([-sine, cosine]) @ plane])


TDB = (START - datetime(2000, 1, 1, 12)).total_seconds()  # the seconds past J2000 of START, read in TDB
# Each target, its centre, and the radius and the period of its circle.
CHAIN = [(3, 0, 1.5e8, 365 * DAY), (399, 3, -4.7e3, 27 * DAY), (301, 3, 3.8e5, 27 * DAY), (10, 0, 7e5, 4000 * DAY)]


def kernel(path, kind=2, chain=CHAIN):
    """Each body in two segments of two records, from four days before START to four days after it."""
    daf_module = pytest.importorskip("jplephem.daf")
    first = (b"DAF/SPK ", 2, 6, b"", 2, 2, 385, b"LTL-IEEE", b"", daf_module.FTPSTR, b"")
    path.write_bytes(struct.pack("<8sII60sIII8s603s28s297s", *first) + bytes(2048))
    with path.open("r+b") as file:
        daf = daf_module.DAF(file)
        for target, centre, *shape in chain:
            for begin in (TDB - 4 * DAY, TDB):
                numbers = []
                for middle in (begin + DAY, begin + 3 * DAY):
                    x = np.cos(np.linspace(0, np.pi, 14))
                    columns = circle(middle - TDB + DAY * x, *shape).T[: 3 if kind == 2 else 6]
                    numbers += [middle, DAY, *np.ravel([Chebyshev.fit(x, column, 13).coef for column in columns])]
                summary = (begin, begin + 4 * DAY, target, centre, 1, kind)
                daf.add_array(b"demo", summary, [*numbers, begin, 2 * DAY, len(numbers) // 2, 2])
    return path


def test_a_kernel_gives_a_body_against_another_through_their_centres(tmp_path):
    for seed in range(8):
        generator = random.Random(seed)
        radius, period, start = generator.uniform(1e5, 1e6), generator.uniform(9, 40) * DAY, generator.uniform(-3e5, 0)
        path = kernel(tmp_path / f"{seed}.bsp", generator.choice([2, 3]), [*CHAIN, (-5, 301, radius, period)])
        need = Need("earth", Epoch("2024-03-20T12:00:00 TDB") + start, 3 * DAY)
        (segment,) = read_segments(path, "orbit", FileKeys(satellite="-5"), need)
        t = np.array([(Epoch((need.epoch + one).iso("tdb", 9), "tt") - Epoch(START, "tt")) for one in segment.times])
        expected = circle(t, radius, period) + circle(t, 3.8e5 + 4.7e3, 27 * DAY)
        assert np.abs(np.hstack([segment.values, segment.rates]) - 1e3 * expected).max() < 2e-4


def test_a_kernels_bodies_go_by_naifs_names(tmp_path):
    path, need = kernel(tmp_path / "a.bsp", 2, [*CHAIN, (501, 301, 1e5, 9 * DAY)]), Need("earth", EPOCH, DAY)
    by_name, by_number = (read_segments(path, "orbit", FileKeys(satellite=name), need)[0] for name in ("Io", "501"))
    assert (by_name.values == by_number.values).all()


def test_the_moon_and_its_pull_follow_a_kernel(tmp_path):
    path = kernel(tmp_path / "a.bsp")
    forces = {"third_body": {"bodies": ["moon"], "path": path}}
    components = {
        "orbit": {"type": "Orbit", "period": 60, "position": [7e6, 0, 0], "velocity": [0, 7.5e3, 0], "forces": forces},
        "moon": {"type": "Moon", "path": path},
    }
    record = {"moon.position": 60, "orbit.forces.third_body.acceleration": 60}
    scenario = cosim.Scenario(epoch="2024-03-20T12:00:00 TDB", duration=120, components=components, record=record)
    moon, pull = (frame.to_numpy() for frame in map(scenario.run(compiled=False).__getitem__, record))
    assert np.abs(moon - 1e3 * circle([0, 60, 120], 3.847e5, 27 * DAY)[:, :3]).max() < 1e-3
    assert pull[0, 0] == pytest.approx(4.9028e12 * (1 / 3.777e8**2 - 1 / 3.847e8**2), rel=1e-6)


def test_a_kernel_that_cannot_serve_says_why(tmp_path, monkeypatch):
    def read(path, satellite="moon", duration=DAY):
        return read_segments(path, "orbit", FileKeys(satellite=satellite), Need("earth", EPOCH, duration))

    path = kernel(tmp_path / "a.bsp")
    (tmp_path / "cut.bsp").write_bytes(path.read_bytes()[:-100])
    for arguments, message in [
        ((path, ""), "`satellite`"),
        ((path, "mars"), "no body mars"),
        ((path, "moon", 5 * DAY), "reach from 2024-03-16T12:00:00 TDB to 2024-03-24T12:00:00 TDB"),
        ((tmp_path / "cut.bsp",), "cut short"),
        ((kernel(tmp_path / "b.bsp", kind=13),), "type 13"),
    ]:
        with pytest.raises(FormatError, match=message):
            read(*arguments)
    monkeypatch.setitem(sys.modules, "jplephem.daf", None)
    with pytest.raises(FormatError, match=r"spacecraft-cosim\[jpl\]"):
        read(path)


def weather(days, as_csv=False):
    """Each day is its distance from START, F10.7, the mean and Ap. The adjusted fluxes are there to be passed over."""
    rows = []
    for day, flux, mean, ap in days:
        date, index = START + timedelta(days=day), "" if ap is None else ap
        fixed = f"{date:%Y %m %d}{'':68}{index:>4}{'':10} 999.0 0 999.0 999.0{flux:6.1f}{mean:6.1f} 999.0\n"
        rows.append(f"{date:%Y-%m-%d},{index},999,{flux},OBS,{mean},999\n" if as_csv else fixed)
    if as_csv:
        return "DATE,AP_AVG,F10.7_ADJ,F10.7_OBS,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81\n" + "".join(rows)
    return f"DATATYPE CssiSpaceWeather\nNUM_OBSERVED_POINTS {len(days)}\nBEGIN OBSERVED\n{''.join(rows)}END OBSERVED\n"


def test_each_day_of_a_run_gets_the_flux_of_the_day_before_and_its_own_mean_and_ap(save):
    for seed in SEEDS:
        generator = random.Random(seed)
        flux, mean, ap = ([generator.randint(65, 300) for _ in range(8)] for _ in range(3))
        text = weather(list(zip(range(-2, 6), flux, mean, ap, strict=True)), as_csv=seed % 2)
        days, _ = read_space_weather(save("sw.txt", text)).over_run(EPOCH, 2.6 * DAY)
        assert days.T.tolist() == [[60389, 60390, 60391, 60392], flux[1:5], mean[2:6], ap[2:6]]


DAYS = [(-1, 100, 140, 5), (0, 250, 150, 10), (1, 90, 160, 80), (12, 120, 130, None), (42, 150, 160, None)]


def air(path, epoch=EPOCH, **keys):
    components = {
        "orbit": {"type": "KeplerOrbit", "position": [0, 0, 6756752.3], "velocity": [7700, 0, 0]},
        "air": {"type": "NrlmsiseAtmosphere", "path": path, **keys},
    }
    scenario = cosim.Scenario(epoch=str(epoch), duration=0, components=components, record={"air.air_density": 1})
    return scenario.run(compiled=False)["air.air_density"].to_numpy().item()


@pytest.mark.parametrize(
    ("day", "activity", "keys"), [(0, (100, 150, 10), {}), (1, (250, 160, 80), {}), (22, (129, 140, 7), {"ap": 7})]
)
def test_nrlmsise_follows_the_file(day, activity, keys, save):
    flux, mean, ap = activity
    date = np.datetime64(START + timedelta(days=day))
    # Precession since J2000 has moved the pole 0.135° towards the equinox.
    longitude = 180 - np.degrees(erfa.gmst06(2460390, day, 2460390, day))
    expected = pymsis.calculate(date, longitude, 89.865, 400, [flux], [mean], [[ap] * 7], version=0)[0, 0]
    assert air(save("sw.txt", weather(DAYS)), EPOCH + day * DAY, **keys) == pytest.approx(expected, rel=2e-4, abs=0)


def test_space_weather_that_does_not_fit_the_run_is_refused_or_warned_of(save):
    path = save("sw.txt", weather(DAYS))
    with pytest.raises(cosim.ScenarioError, match="covers 2024-03-19 to 2024-05-01, and the run needs 2024-03-18"):
        air(path, EPOCH - DAY)
    with pytest.raises(cosim.ScenarioError, match=r"air\.f107: the file gives it"):
        air(path, f107=150)
    with pytest.warns(UserWarning, match="monthly predictions have no Ap"):
        air(path, EPOCH + 20 * DAY)
    with pytest.warns(UserWarning, match="may be cut short"):
        air(save("sw.txt", weather(DAYS).removesuffix("END OBSERVED\n")))
    with pytest.warns(UserWarning, match="days from 2024-03-19 to 2024-03-21 are missing"):
        air(save("sw.txt", weather([DAYS[0], DAYS[2]])))


def element_set(generator, number):
    angles = ("RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
    return {
        "OBJECT_NAME": f"SAT, {{{number}}}", "OBJECT_ID": "2024-001A", "EPOCH": "2024-03-20T12:00:00.000000",
        "MEAN_MOTION": generator.uniform(12, 15), "ECCENTRICITY": generator.uniform(0, 0.01),
        "INCLINATION": generator.uniform(0, 120), **{key: generator.uniform(0, 360) for key in angles},
        "EPHEMERIS_TYPE": 0, "CLASSIFICATION_TYPE": "U", "NORAD_CAT_ID": number, "ELEMENT_SET_NO": 999,
        "REV_AT_EPOCH": 1, "BSTAR": generator.uniform(0, 1e-4), "MEAN_MOTION_DOT": 0, "MEAN_MOTION_DDOT": 0,
    }  # fmt: skip


META = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC", "MEAN_ELEMENT_THEORY": "SGP4"}


def each(sets, form, around="{}"):
    return "".join(around.format("".join(form.format(*pair) for pair in (META | one).items())) for one in sets)


CATALOGUES = {
    "CelesTrak's JSON": json.dumps,
    "Space-Track's JSON": lambda sets: json.dumps([{k: str(v) for k, v in (META | s).items()} for s in sets], indent=1),
    "JSON from a chat": lambda sets: f"```json\n// mine\n{json.dumps(sets).replace('0}', '0,}')}\n```\n",
    "CSV": lambda sets: "".join(",".join(f'"{x}"' for x in row) + "\n" for row in (sets[0], *map(dict.values, sets))),
    "text": lambda sets: each(sets, "{} = {}\n", "CCSDS_OMM_VERS = 2.0\n{}"),
    "XML": lambda sets: f"<ndm>{each(sets, '<{0}>{1}</{0}>', '<omm><segment>{}</segment></omm>')}</ndm>",
}


@pytest.mark.parametrize("form", CATALOGUES)
def test_a_catalogue_gives_what_sgp4s_own_reader_does_whatever_its_other_entries_hold(form, save):
    for seed in range(10):
        generator = random.Random(seed)
        sets = [element_set(generator, generator.randrange(10 ** (digits - 1), 10**digits)) for digits in (3, 6, 9, 12)]
        wanted, other = generator.sample(sets, 2)
        other[generator.choice(["EPOCH", "BSTAR", "MEAN_MOTION", "EPHEMERIS_TYPE"])] = generator.choice(["?", "4e99"])
        path, record = save("all.txt", CATALOGUES[form](sets)), Satrec()
        omm.initialize(record, wanted | {"NORAD_CAT_ID": 1})
        elements = read_mean_elements(path, EPOCH, wanted[generator.choice(["NORAD_CAT_ID", "OBJECT_NAME"])])
        assert elements.state(3600.0, "teme")[0] == pytest.approx(1e3 * np.array(record.sgp4_tsince(60)[1]), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"EPHEMERIS_TYPE": 4}, "SGP4-XP"),
        ({"MEAN_ELEMENT_THEORY": "SGP4-XP"}, "SGP4-XP is not supported"),
        ({"DECAY_DATE": "2024-03-19"}, "decayed on 2024-03-19"),
    ],
)
def test_another_theory_or_a_decayed_object_is_refused(change, message, save):
    with pytest.raises(FormatError, match=message):
        read_mean_elements(save("a.json", json.dumps([element_set(random.Random(0), 1) | change])), EPOCH)


def test_a_catalogue_that_is_cut_short_still_gives_its_whole_entries_with_a_warning(save):
    sets = [element_set(random.Random(0), number) for number in (1, 2)]
    with pytest.warns(UserWarning, match="may be cut short"):
        assert read_mean_elements(save("a.json", json.dumps(sets)[:-30]), EPOCH, 1).epoch == EPOCH


def tle(number, drag=" 50000-4", kind=0, day=80):
    lines = (
        f"1 {number}U 24001A   24{day:03d}.50000000  .00000000  00000-0 {drag} {kind}  999",
        f"2 {number}  97.4000 120.0000 0010000  90.0000 270.0000 15.20000000  100",
    )
    return "".join(f"{line}{sum(int(x) if x.isdigit() else x == '-' for x in line) % 10}\n" for line in lines)


def test_each_tle_of_a_catalogue_stands_or_falls_alone(save):
    spoiled = tle(90002).replace("97.4", "97.5") + tle(90003)[:70] + tle(90004, kind=4) + tle(90005)[70:]
    path = save("all.tle", f"{spoiled}ALPHA\n{tle(90001)}BRAVO\n{tle('A0006', '45000-10')}")
    assert read_mean_elements(path, EPOCH, "alpha").catalogue_number == 90001
    bravo = read_mean_elements(path, EPOCH, 100006)
    assert Satrec.twoline2rv(bravo.line1, bravo.line2).bstar == pytest.approx(0.45e-10, rel=1e-9, abs=0)
    for number, message in [(90002, "checksum"), (90003, "lacks one"), (90004, "SGP4-XP"), (90005, "lacks one")]:
        with pytest.raises(FormatError, match=message):
            read_mean_elements(path, EPOCH, number)
    with pytest.warns(UserWarning, match="SGP4-XP.* That element set is left out"):
        assert read_mean_elements(save("a.tle", tle(90001, kind=4) + tle(90001, day=81)), EPOCH).epoch == EPOCH + DAY


def _orbit(path):
    keys = FileKeys(satellite={"sp3": "E01", "bsp": "moon"}.get(path.suffix[1:], ""))
    return np.concatenate([one.values for one in read_segments(path, "orbit", keys, Need("earth", EPOCH, DAY))])


def _weather(path):
    return read_space_weather(path).over_run(EPOCH, DAY)[0][:, :3]


def _elements(path):
    return read_mean_elements(path, EPOCH, 1).mean_motion


SETS = [element_set(random.Random(1), number) for number in (1, 2)]
DAMAGED = {
    "horizons.csv": (TABLE, _orbit),
    "horizons.txt": (horizons(np.ones((2, 6)), form="labels"), _orbit),
    "a.sp3": (sp3(np.ones((2, 2, 6))), _orbit),
    "weather.txt": (weather(DAYS), _weather),
    "weather.csv": (weather(DAYS, as_csv=True), _weather),
    **{f"omm{at}.txt": (write(SETS), _elements) for at, write in enumerate(CATALOGUES.values())},
}


def outcome(read, path):
    try:
        with warnings.catch_warnings(action="ignore"):
            assert np.isfinite(read(path)).all()
    except FormatError as error:
        assert str(error).startswith(path.name)
        return "refused"
    return "read"


@pytest.mark.parametrize("file", DAMAGED)
def test_a_damaged_file_gives_a_result_or_our_own_error(file, tmp_path, mutated):
    (text, read), generator, outcomes = DAMAGED[file], random.Random(file), set()
    for case in range(120):
        path = tmp_path / f"{case}{file}"
        path.write_text(mutated(text, generator) if case % 6 else text[: generator.randrange(len(text))], "utf-8")
        outcomes.add(outcome(read, path))
    assert outcomes == {"read", "refused"}


def test_a_damaged_kernel_gives_a_result_or_our_own_error(tmp_path):
    whole, generator, outcomes = kernel(tmp_path / "a.bsp").read_bytes(), random.Random(0), set()
    for case in range(80):
        content = bytearray(whole)
        for _ in range(3):
            at = generator.choice([generator.randrange(96), generator.randrange(1024, 1370), generator.randrange(8000)])
            content[at] = generator.randrange(256)
        (tmp_path / f"{case}.bsp").write_bytes(content)
        outcomes.add(outcome(_orbit, tmp_path / f"{case}.bsp"))
    assert outcomes == {"read", "refused"}
