"""`cosim list`: what there is to build with, and to start from."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.authoring.component import Component, Continuous, traits_of
from cosim.authoring.errors import refusal

from ..printing import table

_TYPE_HELP = "A type, file.py:Class, or file.py for all of its own."


def command(name: Annotated[str | None, typer.Argument(metavar="TYPE", help=_TYPE_HELP)] = None) -> None:
    """Show the component types and the ready scenarios.

    With a TYPE, show its keys and signals.
    """
    if name and name.lower().endswith(".py"):
        _show_file(Path(name))
    elif name:
        _show_type(name)
    else:
        _show_all()


def _show_all() -> None:
    from cosim.authoring.reference import purpose
    from cosim.scenario.types import built_in_types, installed_types, ready_scenarios

    types = [(name, purpose(kind)) for name, kind in sorted(built_in_types().items())]
    table(("type", "what it is"), types + [(name, f"From {point.value}") for name, point in installed_types().items()])
    firsts = {name: path.read_text(encoding="utf-8").partition("\n")[0] for name, path in ready_scenarios().items()}
    table(("scenario", "what it shows"), [(name, first.lstrip("# ")) for name, first in firsts.items()])
    print("\n`cosim list TYPE` shows a type's keys and signals; `cosim new SCENARIO` copies a scenario.")


def _show_file(path: Path) -> None:
    from cosim.authoring.reference import purpose
    from cosim.scenario.types import TypeFinder

    try:
        kinds = TypeFinder().types_in(path)
    except LookupError as error:
        raise refusal(path, error.args[0]) from None
    if not kinds:
        raise refusal(path, "it has no component. Derive a class from Component or Continuous.")
    table(("type", "what it is"), [(f"{path}:{name}", purpose(kind)) for name, kind in kinds.items()])


def _show_type(name: str) -> None:
    from cosim.authoring.blocks import Block
    from cosim.authoring.declarations import keys_of
    from cosim.authoring.reference import field_rows, purpose
    from cosim.planning.groups import GROUP_KEYS
    from cosim.scenario.types import TypeFinder

    if name.lower().endswith(".fmu"):
        raise refusal(name, f"an FMU has a command of its own. Use `cosim fmu {name}`.")
    try:
        kind = TypeFinder()(name, Path())
    except LookupError as error:
        raise refusal(name[:80], error.args[0]) from None
    print(f"{kind.__name__}: {purpose(kind)}")
    if not issubclass(kind, Component):
        print(f"\nIts keys are: {', '.join(GROUP_KEYS)}")
        return
    table(("name", "is", "holds", "default", "meaning"), field_rows(kind))
    common = [key for key in keys_of(kind, traits_of(kind).fields) if key not in traits_of(kind).fields]
    if common:
        nature = "continuous" if issubclass(kind, Continuous) else "sampled"
        nature = "sampled or continuous" if issubclass(kind, Block) else nature
        print(f"\nIt is {nature}, and also takes: {', '.join(common)}")
