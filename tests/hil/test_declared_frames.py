"""Frames that a scenario declares, against bytes from standards and from other libraries."""

import json
import struct
import time
from binascii import crc_hqx

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

import cosim
from cosim.hil.checksums import read_checksum
from cosim.hil.protocols import read_frame, read_messages
from cosim.hil.settings import Port

FRAME = {"layout": [{"sync": "AA 55"}, "address", "command", "counter", "length", "data", {"check": "crc-16/xmodem"}]}
DRIVE = {"command": 1, "request": {"x": {"type": "int16", "scale": 0.1}}, "answer": {"y": {"type": "int32"}}}
FED = {"inputs": {"x": "ramp.value"}}


def parsed(text):
    return YAML(typ="safe").load(text)


def template(frame, message, side="request", address=1):
    port = Port("COM1")
    sides = {"request": address, "answer": address}
    return read_messages({"m": parsed(message)}, read_frame(parsed(frame), port), sides, port)[0].templates[side]


def sealed(address, command, counter, data):
    body = bytes([address, command, counter, len(data)]) + data
    return b"\xaa\x55" + body + crc_hqx(body, 0).to_bytes(2)


def driven(frame):
    """The answer to DRIVE: its counts, times the address."""
    return sealed(*frame[2:5], struct.pack(">i", frame[2] * struct.unpack(">h", frame[6:8])[0]))


def wheel(address=1, **keys):
    return {"frame": FRAME, "address": address, "messages": {"drive": DRIVE}} | FED | keys


@pytest.mark.parametrize(
    ("frame", "message", "values", "expected"),
    [
        (  # Modbus RTU: read ten holding registers
            "layout: [address, command, data, check: {type: CRC-16/MODBUS, byte_order: little}]",
            "{command: 3, request: {first: {constant: 0, type: uint16}, count: uint16}}",
            [10],
            "01 03 00 00 00 0A C5 CD",
        ),
        (  # u-blox UBX-CFG-RATE for 5 Hz
            "{byte_order: little, layout: [sync: B5 62, command: {type: uint16, byte_order: big}, length: uint16,"
            " data, check: fletcher-8]}",
            "{command: 0x0608, request: {period: uint16, rest: {constant: 01 00 01 00}}}",
            [200],
            "B5 62 06 08 06 00 C8 00 01 00 01 00 DE 6A",
        ),
        (  # Dynamixel 1.0: read the temperature
            "layout: [sync: FF FF, address, length: {from: command, to: check}, command, data,"
            " check: {type: sum-8, final_xor: 0xFF}]",
            "{command: 2, request: {register: uint8, size: uint8}}",
            [0x2B, 1],
            "FF FF 01 04 02 2B 01 CC",
        ),
        (
            "layout: [data]",
            "request: {a: {bits: 3}, b: {type: bool, bits: 1}, c: {type: int16, bits: 12}, d: {padding: 1},"
            " e: {type: int32, bits: 24, byte_order: little}, f: float32}",
            [5, 1, -2, -3, 1.5],
            "BF FE 00 FD FF FF 3F C0 00 00",
        ),
        (
            "{byte_order: little, layout: [data]}",
            "request: {a: {bits: 4}, b: {bits: 9}, spare: {padding: {bits: 3}}}",
            [0xA, 0x1BC],
            "CA 1B",
        ),
        ("{delimiter: 0D 0A, layout: [sync: 0x24, data]}", "request: {a: uint16}", [0x0D0A], "24 0D 0A 0D 0A"),
        (  # a command of cFS: the XOR of all its bytes is FF
            "layout: [ccsds, command, check: {type: xor, final_xor: 0xFF}, data]",
            "{apid: 6, command: 0, request: {}}",
            [],
            "18 06 C0 00 00 01 00 20",
        ),
    ],
)
def test_a_frame_has_the_bytes_of_its_data_sheet(frame, message, values, expected):
    made, expected = template(frame, message), bytes.fromhex(expected)
    assert made.pack(values, 0, 0.0) == expected
    assert made.fault_in(expected) == "" and made.unpack(expected) == values


def test_a_time_counts_from_the_start_and_wraps():
    made = template("layout: [time: uint8, time: {type: uint16, scale: 1/65536 s}, data]", "request: {}")
    assert made.pack([], 0, 258.25) == bytes.fromhex("02 40 00")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [  # the check values of the RevEng catalogue
        ({"type": "CRC-16/CCITT-FALSE"}, 0x29B1),
        ({"type": "crc32"}, 0xCBF43926),
        ({"type": "crc-8/maxim"}, 0xA1),
        ({"width": 16, "polynomial": 0x1021, "initial": 0x1D0F}, 0xE5CC),
        ({"width": 16, "polynomial": 0x1021, "initial": 0xB2AA, "reflected": True}, 0x63D0),
        ({"width": 24, "polynomial": 0x864CFB, "initial": 0xB704CE}, 0x21CF02),
        ({"width": 7, "polynomial": 9}, 0x75),
        ({"width": 32, "polynomial": 0x04C11DB7, "initial": 2**32 - 1, "final_xor": 2**32 - 1}, 0xFC891918),
        ({"type": "lrc"}, 0x23),
        ({"type": "sum16"}, 477),
    ],
)
def test_a_checksum_gives_its_check_value(keys, expected):
    assert read_checksum(keys).function()(b"123456789") == expected


@settings(max_examples=30)
@given(widths=st.lists(st.integers(1, 31), min_size=1, max_size=5), seed=st.integers(0, 2**160), little=st.booleans())
def test_bit_fields_lie_as_in_one_long_number(widths, seed, little):
    widths.append(8 - sum(widths) % 8)
    fields = {f"f{at}": {"bits": width} for at, width in enumerate(widths)}
    order = "little" if little else "big"
    made = template(json.dumps({"byte_order": order}), json.dumps({"request": fields}))
    values, number = [seed // (at + 1) % 2**width for at, width in enumerate(widths)], 0
    for value, width in list(zip(values, widths, strict=True))[:: -1 if little else 1]:
        number = number << width | value
    assert made.pack(values, 0, 0.0) == number.to_bytes(sum(widths) // 8, order)
    assert made.unpack(made.pack(values, 0, 0.0)) == values


def test_messages_go_at_their_own_rates_with_scales_and_offsets(board, framed):
    def behave(board, frame):
        board.write(driven(frame) if frame[3] == 1 else sealed(*frame[2:5], b"\x82" if frame[3] == 2 else b""))

    two = {"spare": {"padding": 2}}
    heat = {"heat": {"type": "uint8", "unit": "degC", "scale": 0.5, "offset": -40}}
    messages = {"enable": {"command": 3, "rate": "once", "request": two, "answer": {}}, "drive": DRIVE}
    messages["status"] = {"command": 2, "rate": "2 Hz", "request": two, "answer": heat}
    device = board(behave, end=10)
    result = framed(device.port, record=["a.y", "a.heat"], a=wheel(messages=messages)).run()
    assert [frame[3] for frame in device.frames] == [3, 1, 2, 1, 1, 1, 1, 1, 2, 1, 1, 1, 1, 1, 2]
    assert [frame[4] for frame in device.frames] == list(range(15))
    assert result["a.y"].iloc[:, 0].tolist() == list(range(10, 21))
    np.testing.assert_allclose(result["a.heat"], 298.15)


@pytest.mark.parametrize("realtime", [False, 2])
def test_devices_take_turns_on_one_line_and_are_left_safe_and_replayed(board, framed, tmp_path, same_bits, realtime):
    gaps, answered_at = [], [0.0]

    def behave(board, frame):
        gaps.append(time.perf_counter() - answered_at[0])
        answered_at[0] = time.perf_counter()
        board.write(driven(frame))

    line = board(behave, end=10)
    messages = {"drive": DRIVE | {"request": {"x": {"type": "int16", "scale": 0.1, "safe": 0}}}}
    devices = {name: wheel(address, messages=messages, retries=9) for address, name in enumerate("abc", 1)}
    scenario = framed({"name": line.port, "turnaround": "3 ms"}, record=["a.y", "b.y", "c.y"], **devices)
    result = scenario.run(tmp_path / "a", realtime=realtime)
    for address, name in enumerate("abc", 1):
        counts = result[f"{name}.y"].iloc[:, 0].tolist()
        assert counts and set(counts) <= {address * count for count in range(10, 21)}
        assert realtime or len(counts) == 11
        assert result.info["devices"][name]["safe"] == "answered"
    assert realtime or min(gaps) >= 0.003
    assert {frame[2] for frame in line.frames if frame[6:8] == bytes(2)} == {1, 2, 3}
    line.close()
    same_bits(scenario.run(replay=tmp_path / "a"), result)


def test_a_stream_skips_the_messages_that_are_not_declared_and_counts_its_gaps(board, framed):
    def behave(board, frame):
        for count in (0, 1, 1, 2, 4, 5):
            board.write(sealed(1, 9, 0, b"\xaa\x55other") + sealed(1, 7, count, bytes([count])))

    layout = [{"counter": {"per": "message"}} if entry == "counter" else entry for entry in FRAME["layout"]]
    messages = {"go": {"command": 1, "rate": "once", "request": {}}, "data": {"command": 7, "answer": {"y": "uint8"}}}
    keys = {"frame": {"layout": layout}, "address": 1, "messages": messages}
    result = framed(board(behave, end=8).port, 0.4, ["a.y"], a=keys).run()
    assert result["a.y"].iloc[:, 0].tolist() == [0, 1, 2, 4, 5]
    assert [result.info["devices"]["a"][key] for key in ("bad_frames", "stale_frames", "missed")] == [0, 1, 1]


def test_the_wire_log_has_each_frame_with_its_values_or_why_it_was_dropped(board, framed, tmp_path, capsys):
    from cosim.cli.commands.wire import command

    def behave(board, frame):
        board.write(frame + driven(frame)[:-1] + b"?" + driven(frame))

    framed(board(behave, end=10).port, 0.01, a=wheel()).run(tmp_path / "a")
    _, *entries = map(json.loads, (tmp_path / "a/hardware/wire-log.jsonl").read_text().splitlines())
    request = sealed(1, 1, 0, b"\0\x0a")
    assert [(one["direction"], one["bytes"], one.get("dropped") or one["values"]) for one in entries] == [
        ("out", request.hex(" "), {"x": 1.0}),
        ("in", request.hex(" "), "it is an echo"),
        ("in", (driven(request)[:-1] + b"?").hex(" "), "its checksum is wrong"),
        ("in", driven(request).hex(" "), {"y": 10}),
    ]
    command(tmp_path / "a", "a", dropped=True)
    assert [line.partition("dropped: ")[2] for line in capsys.readouterr().out.splitlines()[1:]] == [
        "it is an echo",
        "its checksum is wrong",
    ]


def test_a_check_adds_up_the_traffic_of_a_line(framed):
    # Each device has 10 + 12 bytes of ten bits, ten times a second.
    with pytest.warns(UserWarning, match="take 110% of the time at 4000 baud"):
        framed("bus", a=wheel(1, baud=4000), b=wheel(2, baud=4000)).check()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("frame: {layout: [address, command]}", "it has no `data`"),
        ("frame: {layout: [address, comand, data]}", "Did you mean command"),
        ("frame: {layout: [address, command, data, check: crc16]}", "several CRCs"),
        ("frame: {layout: [address, command: {bits: 5}, data]}", r"padding: \{bits: 3\}"),
        ("frame: {layout: [address, command, length: {bits: 8, from: counter}, data]}", "does not have"),
        ("frame: {layout: [address, data]}", "the frame has no `command`"),
        ("frame: {layout: [command, data]}", "the frame has no `address`"),
        ("frame: {byte_order: little, layout: [sync: 0xEB90, address, command, data]}", "in either order"),
        ("frame: {framing: can}", "does not carry the framing can"),
        ("frame: {framing: slip, escape: 0x7D}", "no effect"),
        ("address: 256", "address is 256, which does not fit its 8 bits"),
        ("address: 1", "cannot be told from that of a.drive"),
        (
            "{plays: device, inputs: {}, messages: {m: {command: 1, request: {y: int8}}}}",
            "cosim plays the master for a",
        ),
        ("messages: {m: {request: {x: int16}}}", "no value for it"),
        ("messages: {m: {command: 1, rate: 4 Hz, request: {x: float32}}}", "2.5 of the device's"),
        ("messages: {m: {command: 1, rate: any, request: {x: int16}}}", "must know when"),
        ("messages: {m: {command: 1, request: {x: {unit: m}}}}", "it has no `type`"),
        ("messages: {m: {command: 1, request: {x: {type: float32, bits: 9}}}}", "cannot be cut"),
        ("messages: {m: {command: 1, request: {x: int16}, answer: {x: int16}}}", "uses that name"),
        ("messages: {m: {command: 1, answer: {y: {type: int8, safe: 0}}}}", "only what cosim writes"),
        ("port: null", "port"),
        ("port: {name: bus, turnround: 1 ms}", "Did you mean turnaround"),
        ("port: {name: 'tcp://127.0.0.1:1', dtr: true}", "has no such wire"),
        (
            "{port: 'can:virtual:a', frame: {}, address: null, messages: {m: {id: 1, request: {p: {padding: 9}}}}}",
            "a CAN frame holds 8",
        ),
    ],
)
def test_a_bad_declaration_is_refused(framed, keys, message):
    with pytest.raises(cosim.ScenarioError, match=message):
        framed("bus", a=wheel(1), b=wheel(2) | parsed(keys)).check()
