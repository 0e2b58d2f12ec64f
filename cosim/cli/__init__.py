"""The `cosim` command. Each module of `commands` adds one, and imports what it needs only when it runs."""

import gc
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

import cosim
from cosim.authoring.errors import RunError, ScenarioError, show_warnings_briefly

from . import commands
from .endings import Command

app = typer.Typer(
    help="A multi-rate spacecraft co-simulator. Try: cosim run pointing",
    epilog="Exit codes: 0 done, 1 a run failed, 2 bad input, 3 a requirement is missed, 130 stopped by Ctrl-C.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in pkgutil.iter_modules(commands.__path__):
    command = import_module(f"{commands.__name__}.{module.name}").command
    app.command(module.name.replace("_", "-"), cls=Command)(command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"cosim {cosim.__version__}")
        raise typer.Exit


_Version = Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")]


@app.callback()
def _options(version: _Version = False) -> None:
    pass


def _split_factor(word: str) -> list[str]:
    """Typer has no option whose value may be left out, so the factor of --realtime is an argument."""
    return word.split("=", 1) if word.startswith("--realtime=") else [word]


def main() -> None:
    show_warnings_briefly()
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    # Imports make many objects that stay, and the collector would go over them again and again.
    gc.set_threshold(100_000)
    try:
        app([part for word in sys.argv[1:] for part in _split_factor(word)], prog_name="cosim")
    except (ScenarioError, RunError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, ScenarioError) else 1)
    finally:
        gc.freeze()  # and once more at the exit
