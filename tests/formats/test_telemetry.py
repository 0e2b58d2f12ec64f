"""Logs as loggers and dashboards export them. In each, v goes from 1 to 2 a minute after the run's start."""

import random
import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from cosim.components.sources.series import read_series
from scipy.spatial.transform import Rotation

import cosim
from cosim.astro.time import Epoch
from cosim.cli.commands import check
from cosim.formats.columns import FileKeys
from cosim.formats.ephemerides import read_segments
from cosim.formats.sheets import Sheet
from cosim.formats.source import FormatError, Source
from cosim.formats.time_keys import read_time_keys

pytestmark = pytest.mark.filterwarnings("error")

EPOCH = Epoch("2024-03-20T12:00:00Z")
UNIX = 1710936000
# GPS time began at the Unix time 315964800, and has gained 18 leap seconds since. TT is 51.184 s ahead of it.
GPS = UNIX - 315964800 + 18
J2000_TT = UNIX - 946728000 + 69.184


@pytest.fixture
def read(save):
    def read(text, time=None, columns=("v",), epoch=EPOCH):
        series = read_series(None, save("log.csv", text), columns, "", epoch, time and read_time_keys(time))
        return series.times.tolist(), series.values[:, 0].tolist()

    return read


def log(heading, first, second):
    return f"{heading},v\n{first},1\n{second},2\n"


def dated(heading, hour, second=0, form="2024-03-20 {:02d}:{:02d}:{:02d}"):
    minute = 0 if second >= 0 else -1
    return log(heading, *(form.format(*divmod(60 * hour + minute + later, 60), second % 60) for later in (0, 1)))


@pytest.mark.parametrize(
    "text",
    [
        *(log(name, 0, 60_000) for name in ("uptime_ms", "millis", "sim_time_ms", "time_boot_ms", "Time (msec)")),
        *(log(name, 0, 60_000_000) for name in ("time_usec", "TimeUS", "micros", "timestamp [µs]")),
        log("time_hours", 0, 1 / 60),
        log("mission_time_min", 0, 1),
        log("Sat.ElapsedDays", 0, 1 / 1440),
        log("time", "0 s", "1 min"),
        log("elapsed", "00:00:00", "00:01:00"),
        *(log("timestamp", UNIX * scale, (UNIX + 60) * scale) for scale in (1, 10**3, 10**6, 10**9)),
        log("gps_seconds", GPS, GPS + 60),
        log("time_j2000_tt [s]", J2000_TT, J2000_TT + 60),
        log("gps_week,gps_seconds", "2306,302418", "2306,302478"),
        log("GPSWeek,tow_ms", "2306,302418000", "2306,302478000"),
        log("year,month,day,hour,minute,second", "2024,3,20,12,0,0", "2024,3,20,12,1,0.0"),
        log("time_s,time_ms", "0,0", "60,60000"),
        dated("time", 12, 0, "Wed Mar 20 {}:{:02d}:{:02d} 2024"),
        dated("time", 12, 0, '"Wed, 20 Mar 2024 {}:{:02d}:{:02d} GMT"'),
        dated("@timestamp", 12, 0, '"Mar 20, 2024 @ {}:{:02d}:{:02d}.000"'),
        "# Time zone: UTC\n" + dated("time", 12),
        "t,v\n0,0x1\n10,-nan(ind)\n20,1.#QNAN\n30,undefined\n60,0x02\n",
        dated("Time (UTC+2)", 14),
        dated("time GMT-05:00", 7),
        dated("Time UTC + 2", 14),
        dated("time", 14, 0, "2024-03-20 {}:{:02d}:{:02d} GMT+2"),
        dated("time", 12, 0, "2024:080:{}:{:02d}:{:02d}"),
        dated("time", 12, 0, "20240320T{}{:02d}{:02d}"),
        "| t | v |\n|---|---|\n| 0 | 1 |\n| 60 | 2 |\n",
        "sat mode time v\nA x 0 1\nA x 60 2\n",
        dated("Time (Europe/Berlin)", 13),
        *(dated(name, 12, 18) for name in ("GPST", "gpsTime", "Time (GPSG)")),
        *(dated(name, 12, 37, "20 Mar 2024 {}:{:02d}:{}") for name in ("Time (TAIG)", "Sat.TAIGregorian")),
        dated("Time", 12, 0, "3/20/2024 {}:{:02d}:{:02d} PM"),
        dated("Time", 12, 0, "20/03/2024 {}:{:02d}:{:02d}"),
        dated("Time", 12, 0, '"March 20, 2024 {}:{:02d}:{:02d}"'),
        "received,time,v\n2024-03-20 12:00:00,2024-03-20 12:00:00,1\n2024-03-20 12:00:05,2024-03-20 12:01:00,2\n",
        "t,v,burn_time\n0,1,3\n60,2,4\n",
        "packet,mission_time [s],v\n0,0,1\n1,60,2\n",
        "TARGET,PACKET,PACKET_TIMEFORMATTED,v\nSAT,HK,2024/03/20 12:00:00.000,1\nSAT,HK,2024/03/20 12:01:00.000,2\n",
        "Time,v\n2024-03-20 12:01:00,2\n2024-03-20 12:00:00,1\n",
        "t,v\n0,1\n0,1\n,\n60,2\n0,1\n60,2\n",
        "t,v\n0,1\nt,v\n10,NaN\n20,\n30,null\n40,#N/A\n60,2\nTotal,3\n",
        "T,V [RAD/S]\n0,1\n60,2\n",
        "t,v\n0,1 V\n60,2000 mV\n",
        't,note,v\n0,"start\n# of the\n""test""",1\n60,end,2\n',
        "t,note,v\n0,idle\0\0,1\n60,end,2\n",
        "Exported,2024-03-21\nRows,2\n\nt,v\n0,1\n60,2\n",
        "# Rows\n2,2,4\n# DATE TIME,v\n2024-03-20 12:00:00,1\n2024-03-20 12:01:00,2\n",
    ],
)
def test_a_log_is_read_as_its_header_says(text, read):
    times, values = read(text)
    assert times == pytest.approx([0, 60], abs=2e-7) and values == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("text", "key", "time"),
    [
        (dated("Time (CET)", 13), "zone", {"zone": "+01:00"}),
        (dated("Time (LCLG)", 8), "zone", {"zone": "America/New_York"}),
        (dated("local_time", 7), "zone", {"zone": -5}),
        (dated("Time (BDT)", 12, 18), "scale", {"scale": "gps"}),
        (log("timestamp", 0, 60_000), "unit", {"unit": "ms"}),
        (log("time_ticks", 0, 600), "unit", {"unit": "0.1 s"}),
        (log("time [10 ms]", 0, 6000), "unit", {"unit": "10 ms"}),
        (dated("Beijing Time", 20), "zone", {"zone": "UTC+8"}),
        (log("t (x10 ms)", 0, 6000), "unit", {"unit": "10 ms"}),
        (log("gps_unix_time", UNIX, UNIX + 60), "scale", {"scale": "utc"}),
        (dated("Time AWST", 20), "zone", {"zone": "UTC+8"}),
        ("week,tow [s],v\n2306,302418,1\n2306,302478,2\n", "origin", {"origin": "2024-03-17", "scale": "gps"}),
        (log("time", J2000_TT, J2000_TT + 60), "origin", {"origin": "j2000", "scale": "tt"}),
        (log("time_j2000", J2000_TT, J2000_TT + 60), "scale", {"scale": "tt"}),
        (log("time", 45371.5, "45371.50069444444444"), "origin", {"origin": "spreadsheet"}),
        (log("time", 60389.5, "60389.50069444444444"), "origin", {"origin": "mjd"}),
        (log("time", "12:00:00", "12:01:00"), "origin", {"origin": "2024-03-20"}),
        (log("time_us", 4 * 10**14, 4 * 10**14 + 6 * 10**7), "origin", {"origin": "first_row"}),
        (log("packet", 0, 60), "column", "packet"),
        ("rx_time,tx_time,v\n3,0,1\n65,60,2\n", "time: rx_time", "tx_time"),
    ],
)
def test_a_doubt_is_refused_with_the_key_that_settles_it(text, key, time, read):
    with pytest.raises(cosim.BadValue, match=f"`[^`]*{key}"):
        read(text)
    assert read(text, time)[0] == pytest.approx([0, 60], abs=2e-7)


def test_the_order_of_day_and_month_is_settled_by_any_row_or_by_its_key(read):
    text, day, epoch = log("date", "03/04/2024", "04/04/2024"), 86400, Epoch("2024-04-03")
    with pytest.raises(cosim.BadValue, match="order: day_first"):
        read(text)
    assert read(text, {"order": "month_first"}, epoch=epoch)[0] == [-30 * day, day]
    assert read(f"{text}13/04/2024,3\n", epoch=epoch)[0] == [0, day, 10 * day]


@pytest.mark.parametrize(("heading", "half"), [("stamp.sec,stamp.nanosec", 5 * 10**8), ("tv_sec,tv_usec", 500_000)])
def test_whole_seconds_and_their_fraction_are_added(heading, half, read):
    assert read(log(heading, f"{UNIX},0", f"{UNIX + 60},{half}"), columns=()) == ([0, 60.5], [1, 2])


@pytest.mark.parametrize(("scale", "year"), [("tdb", 2024), ("ut1", 2016), ("utc", 2016), ("utc", 1968)])
def test_dates_within_an_hour_are_as_exact_as_each_one_read_alone(scale, year, read):
    start, seconds = datetime(year, 12, 31, 22), sorted(random.Random(year).sample(range(4 * 3600), 40))
    dates = [f"{start + timedelta(seconds=second + 0.25)}" for second in seconds]
    epoch = Epoch(dates[0], scale)
    times, _ = read("time,v\n" + "".join(f"{date},1\n" for date in dates), {"scale": scale}, epoch=epoch)
    assert times == pytest.approx([Epoch(date, scale) - epoch for date in dates], abs=3e-9, rel=0)


def test_a_leap_second_counts_in_the_middle_of_a_local_hour(read):
    text = log("time", "2017-01-01 05:29:59", "2017-01-01 05:30:00")
    assert read(text, {"zone": "+05:30"}, epoch=Epoch("2016-12-31T23:59:59Z"))[0] == [0, 2]


@pytest.mark.parametrize(
    ("heading", "cell", "unit", "expected"),
    [
        *((f"v [{name}]", "20", "", 293.15) for name in ("deg C", "DEG C", "°C")),
        ("v", "68 °F", "", 293.15),
        ("v (°K)", "20", "", 20),
        ("temperature (C)", "20", "K", 293.15),
        ("acc (mg)", "500", "m/s^2", 4.903325),
        ("fuel (g)", "500", "", 0.5),
    ],
)
def test_degrees_and_standard_gravity_are_read_as_headings_spell_them(heading, cell, unit, expected, save):
    series = read_series(None, save("log.csv", f"t,{heading}\n0,{cell}\n"), (), unit, EPOCH)
    assert series.values[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize(("heading", "remedy"), [("Temp (C)", "unit: K"), ("accel_x [g]", "unit: m/s")])
def test_a_symbol_of_two_meanings_gets_a_warning(heading, remedy, save):
    with pytest.warns(UserWarning, match=remedy):
        read_series(None, save("log.csv", f"t,{heading}\n0,20\n"), (), "", EPOCH)


def orbit_frame(save, header, **keys):
    path = save("a.csv", f"{header}\n0,7e6,0,0\n1,7e6,7e3,0\n")
    return read_segments(path, "orbit", FileKeys(**keys))[0].frame.name


@pytest.mark.parametrize(
    ("form", "frame"),
    [("{}_ecef", "itrf"), ("ecef.{}", "itrf"), ("{}-ecef(m)", "itrf"), ("{} (ECEF)", "itrf"), ("pos_teme_{}", "teme")],
)
def test_a_frame_in_the_headings_is_the_orbits_unless_the_key_names_another(form, frame, save):
    header = ",".join(["t", *map(form.format, "xyz")])
    assert orbit_frame(save, header) == orbit_frame(save, header, columns=("2", "3", "4")) == frame
    assert orbit_frame(save, header, frame="TOD") == "tod"


def test_a_frame_that_is_only_hinted_at_gets_a_warning(save):
    for header in ("Satellite-A: Fixed Position & Velocity\nt,x,y,z", "t,fixed.x,fixed.y,fixed.z"):
        with pytest.warns(UserWarning, match="with the key `frame`"):
            assert orbit_frame(save, header) == "gcrf"
    assert orbit_frame(save, "t,fixed.position[0],fixed.position[1],fixed.position[2]") == "gcrf"
    with pytest.warns(UserWarning, match="name LVLH"):
        attitude(save, "lvlh.qx,lvlh.qy,lvlh.qz,lvlh.qw", [0, 1, 2, 3])


def test_rounded_times_are_not_taken_for_manoeuvres_in_silence(save):
    rows = "".join(f"{tenth // 10},7e6,{700 * tenth},0\n" for tenth in range(30))
    with pytest.warns(UserWarning, match="a.csv:3: 27 rows have the time of the row above"):
        read_segments(save("a.csv", f"t,x,y,z\n{rows}"), "orbit")


def test_the_scale_utc_leaves_the_headings_zone_in_force(read):
    assert read(dated("Time (UTC+2)", 14), {"scale": "utc"})[0] == [0, 60]


def test_unix_times_gain_the_leap_second_that_they_skip(read):
    assert read(log("unix", 1483228799, 1483228800), epoch=Epoch("2016-12-31T23:59:59Z"))[0] == [0, 2]


@pytest.mark.parametrize(
    ("text", "time", "message"),
    [
        ("t,v\n0,1\n9,2\n3,3\n12,4\n", None, "log.csv:4: this time is not after"),
        ('t,note,v\n0,"a,1\n30,b,2\n60,"c,3\n', None, "log.csv:2: a quote opens here"),
        ("t,v\n0,1 V\n60,2 A\n", None, "log.csv:3: '2 A' does not convert to V"),
        ("t,v\n0,900 mV\n60,1.1\n", None, "log.csv:3: '1.1' has no unit"),
        (log("gps_week,tow", "2306,302418000", "2306,302478000"), None, "tow does not lie within a week"),
        (log("time", "noon", "a minute later"), None, "time holds 'noon', which is no number and no date"),
        ("version https://git-lfs.example/spec/v1\nsize 12\n", None, "git lfs pull"),
        ("<!DOCTYPE html>\n<html>", None, "it is a web page"),
        ("t,v [MN*M]\n0,1\n", None, "may be in milli or in mega"),
        ("t,v,v\n0,1,2\n", None, "the columns 2 and 3 are all called v"),
        (log("time", "2024-10-27 02:30", "2024-10-27 04:00"), {"zone": "Europe/Berlin"}, "comes twice or never"),
        (dated("time", 12), {"unit": "ms"}, "`time.unit` has no effect"),
        (log("t", 0, 60), {"zone": "UTC+2"}, "`time.zone` has no effect"),
        (log("t", 0, 60), {"units": "s"}, "Did you mean unit"),
        (b"\x1f\x8b\x08\0", None, "packed with gzip"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(text, time, message, read):
    with pytest.raises(cosim.BadValue, match=message):
        read(text, time)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,v,w\n0,1,1\n60,2,1\n120,3", "log.csv:4: .* cut short here"),
        ("t,v\n0,1.000e+00\n60,2.000e+00\n120,3.00", "log.csv:4: .* may be cut short"),
        ("time,timestamp,v\n0,5,1\n60,70,2\n", "time and timestamp may both be the time"),
        ("x,sim_time,v\n0,0,1\n0.5,60,2\n", "sim_time is taken for the time, and not the first column"),
        ("# Time zone: Europe/Berlin\n" + dated("time", 12), "log.csv:1: .* may apply to the dates"),
        ("time,name,v\n0,volts,1\n60,amperes,2\n", "name holds both volts and amperes"),
        (log("seconds,subseconds", "0,32768", "60,32768"), "subseconds is left out of the time"),
        ("Zeit,v\n0,1\n60,2\n", "Zeit is taken for the time"),
        (dated("time", 12) + "2024-03-20 12:03:00,4\n2024-03-20 12:02:00,3\n", "log.csv:5: this date is out of order"),
    ],
)
def test_what_may_be_wrong_gets_a_warning_at_each_use(text, message, save):
    path = save("log.csv", text)
    for _ in range(2):
        with pytest.warns(UserWarning, match=message):
            assert read_series(None, path, ["v"], "", EPOCH).values[:2, 0].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("separator", "cells"),
    [
        (",", ['"1,234.5"', '"1,200"', "(0.25)"]),
        (";", ["1.234,5", "1.200", "0,25-"]),
        (";", ["1\u00a0234,5", "１２００", "−0,25"]),
    ],
)
def test_numbers_are_read_as_spreadsheets_format_them(separator, cells, read):
    text = "".join(f"{time}{separator}{cell}\n" for time, cell in zip("t012", ["v", *cells], strict=True))
    assert read(text)[1] == [1234.5, 1200, -0.25]


def test_a_table_without_a_time_gives_text_and_numbers(save):
    sheet = Sheet(Source(save("modes.csv", "name;frequency [kHz];used\nbend 1;1,5;yes\ntwist;2;false\n")))
    assert list(sheet.rows(sheet.named("Name"))) == [(2, ["bend 1"]), (3, ["twist"])]
    assert sheet.numbers(sheet.columns[1:], ["Hz", ""])[0].tolist() == [[1500, 1], [2000, 0]]
    words = Sheet(Source(save("plan.csv", "My plan\ntime,mode,when\n,image,lit\n7 min,charge,\n")), headings=["mode"])
    assert [cells for _, cells in words.rows(words.columns)] == [["", "image", "lit"], ["7 min", "charge", ""]]


def test_any_mix_of_the_exported_forms_gives_the_rows_that_were_written(read):
    generator, start = random.Random(18), datetime(2024, 3, 20, 12, tzinfo=UTC)
    clocks = {
        "time_ms": str,
        "timestamp": lambda ms: str(1000 * UNIX + ms),
        "gps_time": lambda ms: f"{GPS + ms // 1000}.{ms % 1000:03d}",
        "Time (UTC-3)": lambda ms: f"{start + timedelta(hours=-3, milliseconds=ms):%Y/%m/%d %H:%M:%S.%f}",
    }
    for _ in range(150):
        heading, separator = generator.choice(list(clocks)), generator.choice(",;\t|")
        times = sorted(generator.sample(range(10**7), generator.randint(2, 12)))
        values, unit = [generator.uniform(-9, 9) for _ in times], generator.choice(["", " V"])
        rows = []
        for ms, value in zip(times, values, strict=True):
            note = generator.choice(["HK", "", f'"a{separator}\nb"', "slew 2"])
            rows += [[clocks[heading](ms), note, f"{value!r}{unit}"]] * generator.randint(1, 2)
            rows += [[clocks[heading](ms), "lost", "NaN"], ["", "", ""]][: generator.randint(0, 2)]
        order = generator.sample(range(3), 3)
        rows = [[heading, "note", "v"], *rows[:: generator.choice([1, -1])]]
        text = "".join(separator.join(row[at] for at in order) + generator.choice(["\n", "\r\n"]) for row in rows)
        found = read(text.encode(generator.choice(["utf-8", "utf-8-sig", "utf-16"])))
        assert found == (pytest.approx([ms / 1e3 for ms in times], abs=2e-9), values), text


TURN = Rotation.from_rotvec([0.3, -0.2, 0.9]).as_quat()


def attitude(save, names, order, **keys):
    row = ",".join(map(str, TURN[order]))
    return read_segments(save("q.csv", f"t,{names}\n0,{row}\n1,0,0,0,0\n2,{row}\n"), "attitude", FileKeys(**keys))[0]


@pytest.mark.parametrize(
    "names",
    [
        "orientation.w,orientation.x,orientation.y,orientation.z",
        "q0,q1,q2,q3",
        "qw,qx,qy,qz",
        "quaternion_c,quaternion_x,quaternion_y,quaternion_z",
    ],
)
def test_a_header_that_names_the_scalar_needs_no_key_and_rows_of_zeros_are_left_out(names, save):
    assert attitude(save, names, [3, 0, 1, 2]).values == pytest.approx(np.array([TURN, TURN]))


def test_a_few_quaternions_of_another_length_are_left_out_with_a_warning(save):
    rows = "".join(f"{t},{0.5 if t == 7 else 1},0,0,0\n" for t in range(12))
    with pytest.warns(UserWarning, match="q.csv:9: the quaternion's length is 0.5"):
        (segment,) = read_segments(save("q.csv", f"t,q0,q1,q2,q3\n{rows}"), "attitude")
    assert segment.times.tolist() == [0, 1, 2, 3, 4, 5, 6, 8, 9, 10, 11]


@pytest.mark.parametrize("form", ["quaternion_{}", "quat{}", "Quaternion {}", "ADCS_Q_{}"])
@pytest.mark.parametrize("first", [0, 1])
def test_numbered_quaternions_need_their_order(form, first, save):
    names = ",".join(form.format(first + index) for index in range(4))
    with pytest.raises(FormatError, match="`quaternion_order"):
        attitude(save, names, [3, 0, 1, 2])
    assert attitude(save, names, [3, 0, 1, 2], quaternion_order="scalar_first").values[0] == pytest.approx(TURN)
    assert attitude(save, names, [0, 1, 2, 3], quaternion_order="scalar_last").values[0] == pytest.approx(TURN)


@pytest.mark.parametrize(
    ("file", "keys"),
    [("attitude.csv", {"quaternion_order": "scalar_last"}), ("orbit.csv", {"unit": "km"})]
    + [("orbit.oem", {key: "a"}) for key in ("columns", "unit", "satellite", "frame")],
)
def test_a_key_that_the_file_has_no_use_for_is_refused(file, keys, clean, save):
    with pytest.raises(FormatError, match=f"Remove the key `{next(iter(keys))}`"):
        read_segments(save(file, clean[file]), file.partition(".")[0], FileKeys(**keys))


def test_check_says_how_each_file_was_understood(write, capsys):
    rows = "".join(f"{1000 * (UNIX + t)},7000,{t},0,{t}\n" for t in (0, 1, 2, 3, 3, 4, 100, 101))
    write("gps.csv", f"stamp,east,north,up,v [mV]\n{rows}{1000 * UNIX + 102000},NaN,NaN,NaN,NaN\n")
    orbit = "{type: OrbitFile, path: gps.csv, columns: [east, north, up], unit: km, time: {unit: ms}}"
    components = f"{{orbit: {orbit}, log: {{type: Table, path: gps.csv, columns: v, time: stamp}}}}"
    with warnings.catch_warnings(action="ignore"):
        check.command(str(write("a.yaml", f"epoch: {EPOCH}\nduration: 10 s\ncomponents: {components}")))
    printed = " ".join(capsys.readouterr().out.split())
    for expected in (
        "columns east [km], north [km], up [km]",
        "columns v [mV]",
        "time stamp: ms since the zero of unix, in UTC",
        "span 2024-03-20T12:00:00Z to 2024-03-20T12:01:41Z, 7 rows",
        "gaps 1, the longest of 96 s from 2024-03-20T12:00:04Z",
        "rows left out 1 with no value (first on line 10), 1 repeated (first on line 6)",
    ):
        assert expected in printed


def test_check_says_how_a_gravity_field_was_understood(write, capsys):
    head = "modelname DEMO\nearth_gravity_constant 3.986004415e14\nradius 6378136.3\ntide_system zero_tide\n"
    write("a.gfc", f"{head}end_of_head\ngfc 2 0 -4.8417e-4 0\n")
    forces = "{harmonics: {degree: 2, order: 0, path: a.gfc}}"
    orbit = f"{{type: Orbit, period: 60 s, elements: {{altitude: 500 km}}, forces: {forces}}}"
    check.command(str(write("a.yaml", f"duration: 10 s\ncomponents: {{orbit: {orbit}}}")))
    printed = " ".join(capsys.readouterr().out.split())
    for expected in (
        "a.gfc format ICGEM gravity field DEMO",
        "degree 2 and order 0",
        "radius 6378136.3 m",
        "zero_tide",
    ):
        assert expected in printed
