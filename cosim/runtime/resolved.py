"""What `run.json` says of a run: the scenario with every default filled in, in SI, and the versions."""

from __future__ import annotations

import math
import platform
import sys
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from cosim.astro.bodies import BODIES, Body
from cosim.authoring.fields import Output, Parameter, State
from cosim.authoring.values import NS
from cosim.planning.model import BETWEEN, Change, Injection, Model, Node, Wire
from cosim.planning.plan import Plan
from cosim.results.channels import Channel
from cosim.version import __version__

from .queries import metrics_in


def channels(model: Model) -> dict[str, Channel]:
    found = {}
    for signal in (recording.signal for recording in model.recordings):
        value = model.nodes[signal.node].values[signal.field]
        field = model.field(signal)
        found[str(signal)] = Channel(str(signal), field.unit, value.shape, value.dtype.name, field.labels)
    return found


def probe_channels(model: Model) -> list[Channel]:
    """A probe's rows are plain numbers: each element of its signals, and then its sample times."""
    found = []
    for name, probe in model.probes.items():
        elements = sum(model.nodes[signal.node].values[signal.field].size for signal in probe.signals)
        found.append(Channel(name, "", (elements + len(probe.stamped),), "float64"))
    return found


def _fault(fault: Injection | Change) -> Any:
    """An entry of the scenario's `faults`: an injected fault, or a scheduled change."""
    keys = asdict(fault) | {"signal": str(fault.signal)}
    keys.pop("origin", None)
    return _plain(keys)


def run_info(plan: Plan, file: Path | None) -> dict[str, Any]:
    model = plan.model
    libraries = {name: sys.modules[name].__version__ for name in ("numpy", "numba", "simpy")}
    scenario = {
        "file": str(file) if file else None,
        "epoch": str(model.epoch),
        "duration": model.duration_ns / NS,
        "components": {name: _component(node, plan) for name, node in model.nodes.items()},
        "faults": [*map(_fault, model.injections), *map(_fault, model.changes)],
        "record": {str(one.signal): _seconds(one.interval_ns) or "all" for one in model.recordings},
        "metrics": {name: asdict(metric) for name, metric in metrics_in(model).items()},
    }
    versions = {"cosim": __version__, "python": platform.python_version(), **libraries}
    at_start = {"status": "running", "message": "", "time": 0.0}
    return {**at_start, "seed": model.seed, "versions": versions, "scenario": scenario}


def _seconds(ns: Fraction | int | None) -> float | None:
    return None if ns is None else ns.numerator / (ns.denominator * NS)


def _component(node: Node, plan: Plan) -> dict[str, Any]:
    timing, inputs = node.timing, dict[str, Any]()
    for wire in plan.wires_into(node):
        inputs.setdefault(wire.target.field, []).append(_connection(wire))
    spans = {name: _seconds(getattr(timing, f"{name}_ns")) for name in ("period", "offset", "jitter", "latency")}
    options = {name: value for name, value in node.options.items() if not name.startswith("_")}
    keys = options | {name: node.values[name] for name in node.public(Parameter, State, Output)}
    if node.integration.integrator:
        system = plan.system_of[node.name]
        keys |= {"integrator": system.integrator, "interpolator": system.interpolator or "dense"}
    return {
        "type": type(node.component).__name__,
        "role": node.role if node.owner == "" or node.role != "orbit" else "",
        "group": node.group,
        "clock": {**spans, "drift": float(timing.drift)},
        "task": timing.task and asdict(timing.task),
        "keys": {name: _plain(value) for name, value in keys.items()},
        "inputs": inputs,
    }


def _connection(wire: Wire) -> dict[str, Any]:
    spans = {"delay": wire.delay_ns / NS, "jitter": wire.jitter_ns / NS}
    message = {"message": asdict(wire.message)} if wire.message else {}
    return {"from": str(wire.source), **spans, "loss": wire.loss, "between": BETWEEN[wire.samples - 1], **message}


def _plain(value: Any) -> Any:
    """A value that any JSON reader takes, so infinity is text."""
    if isinstance(value, np.ndarray | np.generic):
        is_finite = value.dtype.kind != "f" or all(map(math.isfinite, value.ravel().tolist()))
        return value.tolist() if is_finite else _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Body):
        return value.name if value in BODIES.values() else _plain(asdict(value))
    is_plain = isinstance(value, bool | int | str | None) or (isinstance(value, float) and math.isfinite(value))
    return value if is_plain else str(value)
