"""The commands `report` and `trace`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from cfaccess.cli.terminal import printable

EXAMPLES = """Examples:

cfaccess report run

cfaccess report long-run --from 600 --until 630
"""
TRACE_EXAMPLES = """Examples:

cfaccess trace run --ue 3

cfaccess trace run --ue 3 --from 2 --until 2.5 --chart ue3.pdf
"""

_ARROWS = {"up": "->", "down": "<-"}
_COLOURS = {"grant": "green", "reject": "red", "evict": "red"}

Start = Annotated[
    float, typer.Option("--from", metavar="SECONDS", help="Begin at this time.", show_default=False)
]
End = Annotated[
    float, typer.Option("--until", metavar="SECONDS", help="End at this time.", show_default=False)
]


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run or sweep folder.")],
    start_s: Start = 0.0,
    end_s: End = math.inf,
) -> None:
    """Write DIR/report.html, with plots and a replay.

    The file works offline. --from and --until choose the time that a run's replay covers.
    """
    from cfaccess.report.pages.page import write_report

    path = write_report(folder, start_s=start_s, end_s=end_s)
    typer.echo(f"Wrote {printable(str(path))} ({path.stat().st_size / 1e3:,.0f} kB). Open it in a browser.")


def trace(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    ue: Annotated[int, typer.Option(metavar="N", help="The UE's number.")],
    start_s: Start = 0.0,
    end_s: End = math.inf,
    routine: Annotated[bool, typer.Option("--all", help="Include the routine renew and report.")] = False,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a sequence chart as .png, .pdf or .svg.")
    ] = None,
    rows: Annotated[int, typer.Option(metavar="N", help="The most rows in the chart.")] = 50,
) -> None:
    """Print one UE's messages, and why it lost each competition."""
    import pyarrow.dataset as ds

    from cfaccess import storage
    from cfaccess.errors import require_whole
    from cfaccess.protocol.build import shared_kinds
    from cfaccess.protocol.load_policy import description
    from cfaccess.report.traces.exchange import broadcast_kinds, ue_exchange
    from cfaccess.report.traces.sequence_chart import save_sequence
    from cfaccess.results.authorship import is_picture
    from cfaccess.results.result import Result

    result = Result.load(folder)
    exchange = ue_exchange(result, ue, start_s, end_s, routine)
    if chart:
        storage.require_replaceable(chart, is_picture)
        save_sequence(exchange, ue, chart, require_whole("--rows", rows, 1))
    for stay in result.table("ues", where=ds.field("ue") == ue).itertuples():
        typer.echo(printable(_stay(stay)) + "\n")
    typer.echo(f"{'Time (s)':>12}  Message")
    common = shared_kinds()
    for row in exchange.itertuples():
        typer.echo(_line(row, row.kind in common))

    kinds = exchange.kind.value_counts()
    lost = f"{kinds.get('reject', 0):,} reject, {kinds.get('evict', 0):,} evict"
    typer.echo(f"\n{(exchange.direction != 'event').sum():,} messages ({lost}).")
    if not routine and {"renew", "report"} & result.summary["messages"].keys():
        typer.echo("The routine renew and report are left out; --all shows them.")
    if broadcasts := broadcast_kinds(result):
        wording = description(result.summary, result.scenario)["wording"]
        remarks = [wording[kind] for kind in broadcasts if "{" not in wording.get(kind, "{")]
        typer.echo(_one_line(" ".join(["The APs' broadcasts are left out.", *dict.fromkeys(remarks)])))
    if (every := result.scenario.record.messages) > 1:
        typer.echo(f"The run kept only one message in {every}. With record.messages = 1 it keeps all.")
    if chart:
        typer.echo(
            f"Wrote {printable(str(chart))}, with {min(rows, len(exchange))} of {len(exchange):,} rows."
        )


def _stay(stay: Any) -> str:
    name = f" ({stay.name})" if isinstance(stay.name, str) and stay.name else ""
    served = "was never served"
    if not math.isnan(stay.access_delay_s):
        served = f"was served after {1e3 * stay.access_delay_s:.1f} ms"
    left = "stayed to the end" if math.isnan(stay.departure_s) else f"left at {stay.departure_s:g} s"
    return f"UE {stay.ue}{name} arrived at {stay.arrival_s:g} s, {served} and {left}."


def _line(row: Any, common: bool) -> str:
    time, note = f"{row.time_s:>12.6f}", _one_line(row.note)
    if row.direction == "event":
        subject = "" if note[:1].isupper() else "UE "
        return f"{time}  {typer.style(subject + note, bold=True)}"
    kind = row.kind if row.status == "delivered" else f"{row.kind} ({row.status.replace('_', ' ')})"
    colour = "magenta" if row.direction == "down" and not common else _COLOURS.get(row.kind)
    kind = typer.style(_one_line(f"{kind:<9}" if note else kind), fg=colour)
    return f"{time}  UE {_ARROWS[row.direction]} AP {row.ap:<4} {kind} {note}".rstrip()


def _one_line(text: str) -> str:
    return printable(text.replace("\n", " "))
