"""`cosim wire`: the frames that crossed a run's lines."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from cosim.authoring.errors import refusal, suggestion


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The result of a run with devices.")],
    device: Annotated[str | None, typer.Option(metavar="NAME", help="Only this device's frames.")] = None,
    dropped: Annotated[bool, typer.Option("--dropped", help="Only the frames that were dropped.")] = False,
) -> None:
    """Show each frame that a run wrote or read, with its values or why it was dropped."""
    from cosim.hil.errors import DeviceError
    from cosim.hil.wire_log import read_log

    names, count = set(), 0
    try:
        for entry, words in read_log(folder):
            names.add(entry["device"])
            if device in (None, entry["device"]) and ("dropped" in entry or not dropped):
                if not count:
                    print(f"{'t (s)':>11} {'wall (s)':>11}")
                print(words)
                count += 1
    except DeviceError as error:
        raise refusal("cosim wire", str(error)) from None
    if device is not None and device not in names:
        raise refusal("--device", f"the log has no frame of {device}.{suggestion(device, sorted(names), 'It has')}")
    if not count:
        print("No frame was dropped." if dropped else "No frame crossed a line.")
