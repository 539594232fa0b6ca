"""The `cfaccess` command. Commands import what they need when they run, so that help is instant."""

import io
import sys
import warnings
from typing import Annotated

import typer

from cfaccess import __version__
from cfaccess.cli import check, compare, count, export, inspect, report, reproduce, run, sweep

EXAMPLES = """Examples:

cfaccess run paper --out run

cfaccess run paper --out busy --set traffic.rate_per_s=20

cfaccess report run

cfaccess compare realistic competitive strongest-n --out league

cfaccess reproduce pilots --out figures
"""

app = typer.Typer(
    epilog=EXAMPLES,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(epilog=run.EXAMPLES)(run.run)
app.command()(run.scenarios)
app.command(epilog=inspect.EXAMPLES)(inspect.inspect)
app.command(epilog=report.EXAMPLES)(report.report)
app.command(epilog=report.TRACE_EXAMPLES)(report.trace)
app.command(epilog=count.EXAMPLES)(count.count)
app.command(epilog=sweep.EXAMPLES)(sweep.sweep)
app.command(epilog=compare.EXAMPLES)(compare.compare)
app.command(epilog=check.EXAMPLES)(check.check)
app.command(epilog=reproduce.EXAMPLES)(reproduce.reproduce)
app.command(epilog=export.EXAMPLES)(export.export)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"cfaccess {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Simulate UE arrival and initial access in cell-free massive MIMO."""


def main() -> None:
    """Run the command line. Bad input exits with 2, a broken invariant with 3, and a signal with 130."""
    from cfaccess import interrupts, storage
    from cfaccess.cli.terminal import printable, show_warning
    from cfaccess.errors import InputError, InvariantError

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A narrow encoding lacks ±, θ and many a user's name.
            stream.reconfigure(errors="backslashreplace")
    try:
        with interrupts.ending_the_process(storage.discard_unfinished), warnings.catch_warnings():
            warnings.showwarning = show_warning
            app(prog_name="cfaccess")
    except (KeyboardInterrupt, SystemExit) as stop:
        if isinstance(stop, SystemExit) and stop.code != interrupts.EXIT_CODE:
            raise
        if sys._getframe(1).f_globals.get("__name__") == "__main__":  # Any other caller may mean to go on.
            interrupts.hurry_exit()
        sys.exit(interrupts.EXIT_CODE)
    except (InputError, OSError) as error:
        typer.echo(f"Error: {printable(str(error))}", err=True)
        sys.exit(2)
    except MemoryError:
        typer.echo(
            "Error: the machine ran out of memory. Use fewer APs or UEs, or thin the tables.", err=True
        )
        sys.exit(2)
    except InvariantError as error:
        typer.echo(f"Broken invariant: {error}", err=True)
        sys.exit(3)
