"""Writes components.md from the components' declarations: python docs/make_reference.py"""

from collections import defaultdict
from pathlib import Path

from cosim import Block, Continuous
from cosim.authoring.reference import field_rows, purpose
from cosim.scenario.types import built_in_types

HEAD = """\
# Components

This page is made from the declarations, as `cosim list TYPE` is. Besides these keys, a component takes its
[clock](what-a-run-means.md#1-time-is-exact) and its `inputs`. A key named after a state or an output sets its initial
value, unless the component works that out itself. States can be read like outputs. An input that reads
`orbit.position`, or the like, finds that part of its own spacecraft, whatever its name.
"""


def page() -> str:
    folders = defaultdict(list)
    for _, kind in sorted(built_in_types().items()):
        folders[kind.__module__.split(".")[2]].append(kind)
    lines = [HEAD]
    for folder, kinds in sorted(folders.items()):
        lines.append(f"## {folder.capitalize()}\n")
        for kind in kinds:
            lines.append(f"### {kind.__name__}\n")
            nature = "Continuous" if issubclass(kind, Continuous) else "Sampled"
            lines.append(f"{'Sampled or continuous' if issubclass(kind, Block) else nature}. {purpose(kind)}\n")
            lines += ["| Name | Is | Holds | Default | Meaning |", "|---|---|---|---|---|"]
            for name, *cells in field_rows(kind):
                cells = [cell.replace("*", "·").replace("|", "\\|") for cell in cells]
                lines.append(f"| `{name}` | {' | '.join(cells)} |")
            lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("components.md").write_text(page(), encoding="utf-8")
