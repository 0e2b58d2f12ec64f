"""What a run, or an analysis of runs, asks of a checked model: its signals by name, its metrics and its hardware."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cosim.authoring.errors import Diagnostics
from cosim.components.hardware import External, StkConnect
from cosim.components.hardware.port_device import PortDevice
from cosim.planning.model import Model
from cosim.planning.names import Names
from cosim.planning.plan import Plan
from cosim.results.metrics import Metric

# The types that stand for something outside the run: a device, or another program.
HARDWARE = (External, PortDevice, StkConnect)


@dataclass(frozen=True, eq=False)
class MeasuredModel(Model):
    """A model with its metrics, of which the engine needs to know nothing."""

    metrics: Mapping[str, Metric] = field(default_factory=dict)


def metrics_in(model: Model) -> Mapping[str, Metric]:
    return model.metrics if isinstance(model, MeasuredModel) else {}


def names_in(model: Model) -> Names:
    """Finds the signals of a checked model, by their names or ports."""
    return Names(model.nodes, set(), Diagnostics({}))


def is_woken_by_alarm(plan: Plan, name: str) -> bool:
    """Whether a component's alarm times its samples, and no clock does."""
    node = plan.model.nodes[name]
    return bool(node.alarm) and not (plan.system_of.get(name) or node).timing.period_ns


def components_in(model: Model, kinds: type | tuple[type, ...]) -> list[str]:
    """The names of the components that are of some types."""
    return [name for name, node in model.nodes.items() if isinstance(node.component, kinds)]
