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

cfaccess trace run --ap 17 --until 0.1
"""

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
    ue: Annotated[int | None, typer.Option(metavar="N", help="The UE's number.")] = None,
    start_s: Start = 0.0,
    end_s: End = math.inf,
    routine: Annotated[bool, typer.Option("--all", help="Include the routine messages.")] = False,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a sequence chart as .png, .pdf or .svg.")
    ] = None,
    rows: Annotated[int, typer.Option(metavar="N", help="The most rows in the chart.")] = 50,
    ap: Annotated[int | None, typer.Option(metavar="N", help="An AP's number, in place of a UE's.")] = None,
) -> None:
    """Print the messages of one UE or AP, on the air and on the fronthaul."""
    import pyarrow.dataset as ds

    from cfaccess import storage
    from cfaccess.errors import InputError, require_whole
    from cfaccess.protocol.build import shared_kinds
    from cfaccess.report.traces.exchange import ap_exchange, left_out, ue_exchange
    from cfaccess.report.traces.sequence_chart import save_sequence
    from cfaccess.results.authorship import is_picture
    from cfaccess.results.result import Result

    result = Result.load(folder)
    if ue is not None and ap is None:
        node = f"ue:{ue}"
        exchange = ue_exchange(result, ue, start_s, end_s, routine, wired=True)
        headings = map(_stay, result.table("ues", where=ds.field("ue") == ue).itertuples())
    elif ap is not None and ue is None:
        node = f"ap:{ap}"
        exchange = ap_exchange(result, ap, start_s, end_s, routine)
        headings = map(_site, result.table("aps", where=ds.field("ap") == ap).itertuples())
    else:
        raise InputError("A trace follows one node. Give either --ue or --ap.")
    if chart:
        storage.require_replaceable(chart, is_picture)
        save_sequence(exchange, node, chart, require_whole("--rows", rows, 1))
    for heading in headings:
        typer.echo(printable(heading) + "\n")
    typer.echo(f"{'Time (s)':>12}  Message")
    common = shared_kinds()
    for row in exchange.itertuples():
        typer.echo(_line(row, node, row.kind in common))

    kinds, directions = exchange.kind.value_counts(), exchange.direction
    lost = f"{kinds.get('reject', 0):,} reject, {kinds.get('evict', 0):,} evict"
    on_air, wired = directions.isin(["up", "down"]).sum(), (directions == "wired").sum()
    typer.echo(f"\n{on_air:,} messages ({lost}) on the air, and {wired:,} on the wires.")
    for sentence in left_out(result, ap is not None, routine):
        typer.echo(_one_line(sentence))
    if chart:
        typer.echo(
            f"Wrote {printable(str(chart))}, with {min(rows, len(exchange))} of {len(exchange):,} rows."
        )


def _site(site: Any) -> str:
    name = f" ({site.name})" if isinstance(site.name, str) and site.name else ""
    return f"AP {site.ap}{name} stands at x = {site.x_m:.0f} m and y = {site.y_m:.0f} m, and belongs to CPU {site.cpu}."


def _stay(stay: Any) -> str:
    name = f" ({stay.name})" if isinstance(stay.name, str) and stay.name else ""
    served = "was never served"
    if not math.isnan(stay.access_delay_s):
        served = f"was served after {1e3 * stay.access_delay_s:.1f} ms"
    left = "stayed to the end" if math.isnan(stay.departure_s) else f"left at {stay.departure_s:g} s"
    return f"UE {stay.ue}{name} arrived at {stay.arrival_s:g} s, {served} and {left}."


def _line(row: Any, node: str, common: bool) -> str:
    """The traced node, or else the one nearer to the UEs, stands on the left."""
    from cfaccess.report.traces.nodes import rank, title

    time, note, role = f"{row.time_s:>12.6f}", _one_line(row.note), title(node).split()[0]
    if row.direction == "event":
        subject = "" if note[:1].isupper() else f"{role} "
        return f"{time}  {typer.style(subject + note, bold=True)}"
    kind = row.kind if row.status == "delivered" else f"{row.kind} ({row.status.replace('_', ' ')})"
    colour = "magenta" if row.direction == "down" and not common else _COLOURS.get(row.kind)
    kind = typer.style(_one_line(f"{kind:<11}" if note else kind), fg=colour)
    left, right = sorted((row.src, row.dst), key=lambda end: (end != node, rank(end)))
    ends = f"{role if left == node else title(left)} {'->' if left == row.src else '<-'} {title(right)}"
    return f"{time}  {ends:<15} {kind} {note}".rstrip()


def _one_line(text: str) -> str:
    return printable(text.replace("\n", " "))
