"""Streams a spacecraft's state to STK, as the ASCII commands of its Connect interface."""

from __future__ import annotations

import re
import time
from collections import deque
from typing import Any

from cosim.authoring.component import Component, built_in_python
from cosim.authoring.fields import Input, Option, Parameter, Value
from cosim.formats.dates import stk_date
from cosim.hil.errors import DeviceError
from cosim.hil.ports import open_port, read_port

from ..environment import tables

_MOST_UNANSWERED = 64


def _address(value: Any) -> str:
    return read_port(f"tcp://{str(value).removeprefix('tcp://')}").name


def _name(value: Any) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", str(value)):
        raise ValueError(f"{value!r} is no name for STK. Use up to 64 letters, digits, _ and -.")
    return str(value)


@built_in_python
class StkConnect(Component):
    """Shows the orbit and the attitude live, as a satellite in the scenario that STK has open."""

    address: Value = Option(_address, default="127.0.0.1:5001", doc="Where STK listens, as HOST:PORT.")
    satellite: Value = Option(_name, default="cosim", doc="Its name in STK. It is made if it is not there.")
    timeout: Value = Parameter(unit="s", default=5, above=0, at_most=86400, doc="For STK's answers.")
    position = Input(3, "m", source="orbit.position")
    velocity = Input(3, "m/s", source="orbit.velocity")
    quaternion = Input(4, default=[0, 0, 0, 1], source="attitude.quaternion")

    def configure(self) -> None:
        if "position" not in self.context.connected:
            tables.require_earth(self.context, "STK's frame ECI", "Export the result as an STK ephemeris instead.")

    def initialize(self) -> None:

        self._transport = open_port(self.address, timeout=self.timeout)
        self._unanswered, self._heard, self._path = deque[str](), b"", f"*/Satellite/{self.satellite}"
        setup = (f"RealTime {self._path} SetProp", f"SetAttitude {self._path} RealTime Extrapolate 300 120")
        try:
            self._tell([f"New / */Satellite {self.satellite}", *setup], may_stay_open=0)
        except BaseException:
            self._transport.close()
            raise

    def step(self, t: float, dt: float) -> None:
        when = f'"{stk_date(self.context.epoch + t, decimals=6)}"'
        state = " ".join(map(repr, [*self.position.tolist(), *self.velocity.tolist()]))
        turn = " ".join(map(repr, self.quaternion.tolist()))
        commands = [f"SetPosition {self._path} ECI {when} {state}", f"AddAttitude {self._path} Quat {when} {turn}"]
        self._tell(commands, _MOST_UNANSWERED)

    def terminate(self) -> None:
        try:
            self._tell([], may_stay_open=0)
        finally:
            self._transport.close()

    def get_state(self) -> Any:
        raise RuntimeError(f"{self.context.name}: what STK has been sent cannot be taken back. Remove the component.")

    def _tell(self, commands: list[str], may_stay_open: int) -> None:
        """Waits only while more commands than that have no answer."""
        self._unanswered += commands
        try:
            self._converse("".join(f"{command}\n" for command in commands).encode(), may_stay_open)
        except (OSError, DeviceError) as error:
            self._unanswered.clear()
            cause = error if isinstance(error, DeviceError) else f"closed the connection ({error.strerror or error})."
            raise DeviceError(f"STK at {self.address} {cause}") from None

    def _converse(self, text: bytes, may_stay_open: int) -> None:
        deadline = time.monotonic() + self.timeout
        is_stuck = bool(text and self._transport.write(text, self.timeout))
        while self._unanswered:
            left = deadline - time.monotonic()
            self._take_answers(self._transport.read(max(left, 0) if len(self._unanswered) > may_stay_open else 0))
            if len(self._unanswered) <= may_stay_open and not is_stuck:
                return
            if is_stuck or left <= 0:
                raise DeviceError(f"gave no answer within {self.timeout:g} s. Turn Connect's acknowledgements on.")

    def _take_answers(self, data: bytes) -> None:
        """They are ACK or NACK, with nothing between them."""
        *answers, rest = (self._heard + data).split(b"ACK")
        self._heard = rest[-3:]
        for answer in answers[: len(self._unanswered)]:
            command = self._unanswered.popleft()
            if answer.endswith(b"N") and not command.startswith("New "):  # the satellite may be there already
                raise DeviceError(f"refused `{command}`. Open a scenario there whose interval covers the run.")
