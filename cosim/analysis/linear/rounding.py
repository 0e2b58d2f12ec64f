"""Finds the signals of a loop that C code rounds, since a small perturbation may be lost in them."""

from __future__ import annotations

from cosim.authoring.errors import listed, refusal
from cosim.components.c import CLibrary
from cosim.planning.model import Signal

from .quiet import Loop


def doubts_of_rounding(loop: Loop) -> list[str]:
    """Refuses a loop that passes through an integer. Single precision is fine near zero, so it is only doubted."""
    model = loop.plan.model
    wires = (wire for wire in model.wires if {wire.source.node, wire.target.node} <= loop.nodes)
    ends = {end for wire in wires for end in (wire.source, wire.target)}
    nodes = (model.nodes[name] for name in sorted(loop.nodes) if isinstance(model.nodes[name].component, CLibrary))
    types = {
        str(signal): one.type
        for node in nodes
        for one in (*node.options["send"], *node.options["receive"])
        if one.dtype is float and (signal := Signal(node.name, one.name)) in ends
    }
    if whole := [name for name, kind in types.items() if "int" in kind]:
        cause = f"C code holds {listed(whole)} as integers, so there is no linear answer."
        raise refusal("linearize", f"{cause} Use `cosim margin`, which runs the loop as it is.")
    single = [name for name, kind in types.items() if kind == "float32"]
    return [f"C code holds {listed(single)} as float32, which loses small changes of a large value."] if single else []
