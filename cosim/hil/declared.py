"""Writes and reads declared frames: finds them in a stream or in packets, and follows their counters."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from .can_bus import IDENTIFIER_BYTES
from .codecs import MOST_FRAME_BYTES, Codec, CountingCodec, Splitter
from .counters import Counters
from .endpoint import Endpoint, Heard
from .layouts import Entry
from .protocols import SIDES, DeclaredMessage, Frame
from .readers import Echoes, Reader
from .templates import Template

_MOST_FOREIGN_BYTES = 4096


class MessageCodec(CountingCodec):
    """One message, for the master or for the device. `counts` are shared by a device's messages."""

    def __init__(self, frame: Frame, message: DeclaredMessage, is_device: bool, counts: Counter[Any]) -> None:
        written, self.side_read = SIDES[::-1] if is_device else SIDES
        self.frame, self._stuffing, self._counts = frame, frame.stuffing, counts
        self.written, self.read = message.templates.get(written), message.templates.get(self.side_read)
        counters = [frame.entry(side, "counter") for side in message.templates]
        self.echoes_counter = len(counters) == 2 and all(one and one.echoed for one in counters)
        self.echoes_counter &= frame.checks_counter or is_device
        self._modulus = min((2**one.bits for one in counters if one), default=1) if self.echoes_counter else 2**64
        self._is_counting = not (is_device and self.echoes_counter)
        self.series_written, self.series_read = (_series(frame, message, side) for side in (written, self.side_read))

    def encode(self, t: float, values: Sequence[Any]) -> bytes:
        assert self.written is not None
        if self._is_counting:
            self.counter = self._counts[self.series_written] % self._modulus
            self._counts[self.series_written] = self.counter + 1
        packet = self.written.pack(values, self.counter, t)
        if stuffing := self._stuffing:
            return stuffing.start + stuffing.stuffed(packet) + stuffing.end
        return packet


def _series(frame: Frame, message: DeclaredMessage, side: str) -> Any:
    """What the frames that share a count have in common. CCSDS counts for each APID."""
    entry, apid = frame.entry(side, "counter"), message.apids.get(side)
    if entry is None or entry.per == "device":
        return None if entry else "no counter"
    return message.name if apid is None else apid


class DeclaredReader(Reader):
    """What the readers of declared frames share. Longer frames are tried first, but before all the asker's answer."""

    def __init__(self, endpoints: Sequence[Endpoint], echoes: Echoes) -> None:
        super().__init__(endpoints, echoes)
        self._codecs: dict[Endpoint, Any] = {one: one.codec for one in endpoints}
        listed = [(self._codecs[one].read, one) for one in self.endpoints]
        listed.sort(key=lambda pair: -pair[0].size)
        self._candidates: dict[Endpoint | None, list[tuple[Template, Endpoint]]] = {None: listed}
        for asker in endpoints:
            self._candidates[asker] = sorted(listed, key=lambda pair: not (pair[1] is asker and asker.is_asked))
        first = self._codecs[(self.endpoints or endpoints)[0]]
        self.frame: Frame = first.frame
        self._side, self._last_request = first.side_read, b""
        self._is_played = endpoints[0].device.is_simulated
        self._counters = Counters()
        self._envelope = lru_cache(64)(self._any_frame)
        for one, other in itertools.combinations((one for one in self.endpoints if one.is_asked), 2):
            if self._are_twins(one, other):
                one.has_twin = other.has_twin = True

    def _are_twins(self, one: Endpoint, other: Endpoint) -> bool:
        """Whether nothing but the order of the requests tells the answers of two messages apart."""
        own, its = self._codecs[one], self._codecs[other]
        if one.tally is other.tally and own.echoes_counter and own.series_written == its.series_written:
            return False
        return bool(own.read.passes_for(its.read, self.frame.is_scanned))

    def _any_frame(self, data_bytes: int) -> Template | None:
        """The frame of any device and any message, with so much data."""
        try:
            return self.frame.template(self._side, [Entry("padding", "data", 8 * data_bytes)], {})
        except ValueError:
            return None

    def _heard(self, frame: bytes, packet: bytes, template: Template, endpoint: Endpoint) -> Heard:
        """Of a packet that has passed its checks. `frame` is how it was on the line."""
        try:
            heard = Heard(frame, endpoint, None, endpoint.incoming.unpacked_to_si(template.unpack(packet)))
        except ValueError as error:
            return Heard(frame, endpoint, fault=str(error))
        if template.counter:
            codec, count = self._codecs[endpoint], template.counter.get(packet)
            if codec.echoes_counter:
                heard.key = count
            if codec.frame.checks_counter and (self._is_played or not codec.echoes_counter):
                self._follow(heard, packet, template, endpoint)
        self._last_request = packet
        return heard

    def _follow(self, heard: Heard, packet: bytes, template: Template, endpoint: Endpoint) -> None:
        """Tells repeats and losses by the sender's own count."""
        assert template.counter is not None
        if heard.frame in self.echoes.sent:
            return
        count, key = template.counter.get(packet), (endpoint.tally.device, self._codecs[endpoint].series_read)
        series = self._counters.series(key, count, template.counter.modulus, template.address_in(packet))
        heard.is_repeat = packet == self._last_request if self._is_played else series.is_repeat(count)
        if not heard.is_repeat:
            gap = self._counters.master_gap(series, count) if self._is_played else series.advance(count)
            heard.gap = 0 if endpoint.is_asked else gap

    def _undeclared(self, frame: bytes, packet: bytes, envelope: Template) -> Heard:
        """Of a sound frame that no message of the scenario reads."""
        if envelope.counter:
            self._counters.pass_over(envelope.counter.get(packet), envelope.address_in(packet))
        return Heard(frame)


class PacketReader(DeclaredReader):
    """For frames that come whole: datagrams, CAN frames, and those between the delimiters of a stuffed stream."""

    def __init__(self, endpoints: Sequence[Endpoint], echoes: Echoes) -> None:
        super().__init__(endpoints, echoes)
        self._stuffing, cutter = self.frame.stuffing, Codec()
        cutter.end = self._stuffing.end if self._stuffing else b""
        self._splitter = Splitter(cutter)
        self._uncounted = IDENTIFIER_BYTES if self.frame.framing == "can" else 0
        self._overhead = sum(entry.bits for entry in self.frame.layouts[self._side]) // 8

    def expect(self, written: bytes) -> None:
        self.echoes.sent.append(written.strip(self._stuffing.end) if self._stuffing else written)

    def feed(self, data: bytes) -> list[Heard]:
        if not self._stuffing:
            return [self._whole(data, data)]
        found, overlong = [], self._splitter.overlong
        for frame in self._splitter.feed(data):
            try:
                found.append(self._whole(frame, self._stuffing.unstuffed(frame)))
            except ValueError as error:
                found.append(Heard(frame, fault=str(error)))
        if self._splitter.overlong > overlong:
            found.insert(0, Heard(data[:60], fault=f"it is longer than {MOST_FRAME_BYTES:,} bytes"))
        return found

    def _whole(self, frame: bytes, packet: bytes) -> Heard:
        candidates = self._candidates[self.asker]
        for template, endpoint in candidates:
            if template.fits(packet):
                return self._heard(frame, packet, template, endpoint)
        if frame in self.echoes.sent:
            return Heard(frame)
        if self.frame.framing == "can" and len(packet) < IDENTIFIER_BYTES:
            return Heard(frame, fault="it is an error frame")
        for template, endpoint in candidates:
            is_same_identifier = self.frame.framing != "can" or template.begins_like(packet[:IDENTIFIER_BYTES])
            if template.is_meant_by(packet) and is_same_identifier:
                return Heard(frame, endpoint, fault=template.fault_in(packet, self._uncounted))
        if self.frame.framing == "can":
            return Heard(frame)
        envelope = self._envelope(len(packet) - self._overhead) if len(packet) >= self._overhead else None
        if envelope is None or not (envelope.is_checked or envelope.length):
            return Heard(frame, fault="it is no frame that the scenario declares")
        fault = envelope.fault_in(packet)
        return Heard(frame, fault=fault) if fault else self._undeclared(frame, packet, envelope)


class ScanningReader(DeclaredReader):
    """For a stream in which only patterns, sizes and checks mark the frames. A run of other bytes is a bad frame."""

    def __init__(self, endpoints: Sequence[Endpoint], echoes: Echoes) -> None:
        super().__init__(endpoints, echoes)
        self._buffer = b""
        # Another device's frame can be told from noise only by a length that leads, and a check.
        self._sample = self._envelope(1)
        length, data = (self._sample and self._sample.slot_of(kind) for kind in ("length", "data"))
        if not (self._sample and self._sample.is_checked and length and data and length.stop <= data.start):
            self._sample = None

    def expect(self, written: bytes) -> None:
        self.echoes.sent.append(written)

    def feed(self, data: bytes) -> list[Heard]:
        if self._buffer:
            data = self._buffer + data
        elif not self.echoes.is_certain:  # the usual case: what has come is one frame, and the one that is awaited
            template, endpoint = self._candidates[self.asker][0]
            if template.fits(data):
                return [self._heard(data, data, template, endpoint)]
        return self._scan(data, waits=True)

    def flush(self) -> list[Heard]:
        """A frame that was cut short may hide a whole one behind it. With none there, it may still be completed."""
        kept = self._buffer
        found = self._scan(kept, waits=False)
        if any(heard.owner for heard in found):
            return found
        self._buffer = kept
        return []

    def _scan(self, data: bytes, waits: bool) -> list[Heard]:
        found: list[Heard] = []
        used, at, kept_from = 0, 0, len(data)
        while at < len(data):
            heard, is_unfinished = self._declared_at(data, at, waits)
            if is_unfinished:
                kept_from = min(kept_from, at)
                break
            if heard is None and self._sample:
                heard, is_unfinished = self._foreign_at(self._sample, data, at)
                if is_unfinished and waits:  # its length may be noise, so a declared frame behind it is not held up
                    kept_from = min(kept_from, at)
            if heard is None:
                at += 1
                continue
            if at > used:
                found.append(self._noise(data[used:at]))
            found.append(heard)
            used = at = at + len(heard.frame)
            kept_from = len(data)
        if kept_from > used:
            found.append(self._noise(data[used:kept_from]))
        self._buffer = data[kept_from:]
        return found

    def _declared_at(self, data: bytes, at: int, waits: bool) -> tuple[Heard | None, bool]:
        """The frame that starts at a place, or whether one may that has not all come yet."""
        copy, is_unfinished = None, False
        for sent in self.echoes.sent:
            if sent[0] == data[at] and sent.startswith(piece := data[at : at + len(sent)]):
                copy, is_unfinished = (sent, False) if piece == sent else (copy, waits and copy is None)
        if self.echoes.is_certain and (copy or is_unfinished):
            return (Heard(copy) if copy else None), is_unfinished
        for template, endpoint in self._candidates[self.asker]:
            if template.first_byte in (None, data[at]) and template.begins_like(piece := data[at : at + template.size]):
                if len(piece) < template.size:
                    if waits and not template.is_checked:  # nothing would show a shorter one to be wrong
                        return None, True
                    is_unfinished = waits
                elif template.passes_checks(piece):
                    return self._heard(piece, piece, template, endpoint), False
        return (Heard(copy), False) if copy else (None, is_unfinished)

    def _foreign_at(self, sample: Template, data: bytes, at: int) -> tuple[Heard | None, bool]:
        assert sample.length is not None
        if sample.first_byte not in (None, data[at]):
            return None, False
        if not sample.begins_like(data[at : at + sample.length.start]):
            return None, False
        if at + sample.length.stop > len(data):
            return None, True
        data_bytes = 1 + sample.length.get(data[at : at + sample.length.stop]) - sample.length.get(sample.blank)
        if not 0 <= data_bytes <= _MOST_FOREIGN_BYTES:
            return None, False
        if at + sample.size - 1 + data_bytes > len(data):
            return None, True
        envelope = self._envelope(data_bytes)
        if envelope is None or envelope.fault_in(frame := data[at : at + envelope.size]):
            return None, False
        if meant := self._meant_by(frame):
            return Heard(frame, meant[1], fault=meant[0].fault_in(frame)), False
        return self._undeclared(frame, frame, envelope), False

    def _meant_by(self, frame: bytes) -> tuple[Template, Endpoint] | None:
        return next((pair for pair in self._candidates[self.asker] if pair[0].is_meant_by(frame)), None)

    def _noise(self, data: bytes) -> Heard:
        template = (self._meant_by(data) or (None,))[0]
        if template is not None and template.first_byte in (None, data[0]):
            return Heard(data, fault=template.fault_in(data[: template.size]) or "it is noise")
        return Heard(data, fault="no declared frame begins so")


def declared_reader(endpoints: Sequence[Endpoint], echoes: Echoes) -> Reader:
    codec: Any = endpoints[0].codec
    return (ScanningReader if codec.frame.is_scanned else PacketReader)(endpoints, echoes)
