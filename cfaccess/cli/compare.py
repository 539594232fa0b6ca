"""The command `compare`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cfaccess.cli.options import (
    AllFigures,
    Changes,
    Jobs,
    MaxReplications,
    Precision,
    Scheduler,
    Seed,
    Source,
    assignments,
)
from cfaccess.cli.plugin_files import PluginFiles, load
from cfaccess.cli.sweep import end_with_troubles, print_counts, simulating
from cfaccess.cli.terminal import printable

if TYPE_CHECKING:
    from cfaccess.study.sweep import SweepResult

EXAMPLES = """Examples:

cfaccess compare realistic competitive strongest-n scalable --out league

cfaccess compare paper competitive lean --settings-of lean --precision se.mean=3%

cfaccess compare paper competitive lean --settings-of lean --sensitivity --vary radio.pilots=5,20

cfaccess compare paper --policy competitive --policy own --plugin own_protocol.py

cfaccess compare paper competitive three:strongest-n,access.aps_per_ue=3 --replications 10

cfaccess compare paper half:cpu.theta=0.5 mine.toml --against mine
"""
PAGE = "report.html"


def compare(
    source: Source,
    entrants: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="ENTRANT...",
            help="A policy; a scenario, whose protocol settings are taken; or changes, as NAME:KEY=VALUE,KEY=VALUE.",
            show_default=False,
        ),
    ] = None,
    policies: Annotated[
        list[str] | None,
        typer.Option("--policy", metavar="NAME", help="A policy as one more entrant. May be repeated."),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="The entrant to compare with. Default: the first.")
    ] = None,
    replications: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Runs per entrant. Default: sweep.replications, or 5."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="DIR", help="The sweep folder to write, resume or extend, with the page."
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    changes: Changes = None,
    plugins: PluginFiles = None,
    seed: Seed = None,
    settings_of: Annotated[
        str | None,
        typer.Option(
            metavar="ENTRANT", help="Give every entrant this one's settings, apart from its policy."
        ),
    ] = None,
    sensitivity: Annotated[
        bool,
        typer.Option(
            "--sensitivity",
            help="Repeat the comparison with one setting changed at a time, and say which verdicts hold.",
        ),
    ] = False,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE,...",
            help="Your own variations, beside those of --sensitivity or alone. May be repeated.",
        ),
    ] = None,
    precision: Precision = None,
    max_replications: MaxReplications = None,
    everything: AllFigures = False,
) -> None:
    """Compare policies or sets of changes on the same seeds.

    With --out, the same command resumes a comparison that was stopped. It exits with 1 if any run failed.
    """
    from cfaccess import storage
    from cfaccess.plugins import require_known
    from cfaccess.results.authorship import is_report
    from cfaccess.scenario import Scenario

    load(plugins)
    for name in policies or ():
        require_known("policy", name)
    common = assignments(changes, seed)
    scenario = Scenario.load(source, common)

    from cfaccess.report.pages.page import write_report
    from cfaccess.study import compare as study
    from cfaccess.study.compare.entrants import values_of

    if out and out.is_dir():
        storage.require_replaceable(out / PAGE, is_report)
    with simulating(kept=out is not None) as show:
        result = study.compare(
            scenario,
            [*(entrants or ()), *(policies or ())],
            out,
            against=against,
            changes=common,
            replications=replications,
            jobs=jobs,
            scheduler=scheduler,
            progress=show,
            settings_of=settings_of,
            precision=precision,
            max_replications=max_replications,
            sensitivity=sensitivity,
            vary=values_of(vary) if vary else None,
        )
    if len(result.failures) < len(result.runs):
        _print_standings(result, everything)
    if result.variations:
        _print_findings(result, everything)
    print_counts(result)
    if out:
        typer.echo(
            f"The page is {printable(str(write_report(out)))}. Every metric is in summary.csv beside it."
        )
    else:
        typer.echo("Nothing was saved. With --out DIR, the runs are kept and there is a page.")
    end_with_troubles(result)
    if result.variations and len(result.variations.failures):
        raise typer.Exit(1)


def _print_standings(result: "SweepResult", everything: bool) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from cfaccess.report.pages.standings import footnotes, standings
    from cfaccess.study.sweep.result import leading_in

    console = Console(markup=False, highlight=False, emoji=False, width=1000)  # Never cuts a number short.
    (baseline, bases), *others = standings(result, None if everything else leading_in(result)).items()
    _say(f"The baseline is {baseline}. {' '.join(result.entrants[baseline])}")
    for name, cells in others:
        typer.echo()
        _say(f"{name} against {baseline}. {' '.join(result.entrants[name])}")
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for heading in ("", "Aim"):
            table.add_column(heading, no_wrap=True)
        for heading in ("Baseline", "Entrant", "Difference", "Change"):
            table.add_column(heading, justify="right", no_wrap=True)
        table.add_column("Verdict", no_wrap=True)
        for base, cell in zip(bases, cells, strict=True):
            table.add_row(
                cell.label, cell.better, base.mean, cell.mean, cell.difference, cell.change, cell.verdict
            )
        console.print(table)
    typer.echo()
    for sentence in [
        *footnotes(result),
        *["These are the leading figures; --all prints the others."] * (not everything),
    ]:
        _say(sentence)


def _print_findings(result: "SweepResult", everything: bool) -> None:
    from cfaccess.report.sensitivity import RULE, findings
    from cfaccess.study.sweep.result import figures_in, leading_in

    figures = figures_in(result) if everything else leading_in(result)
    for name, its_findings in findings(result, figures).items():
        typer.echo()
        _say(f"Do the verdicts on {name} hold?")
        for finding in its_findings:
            given = ", ".join(filter(None, [finding.given.verdict, finding.given.change]))
            _say(f"{finding.figure.label}: {given}. This {finding.conclusion}.", indent=2)
            for case in finding.varied:
                if not case.holds and case.verdict != "unknown":
                    _say(f"{case.name}: {', '.join(filter(None, [case.verdict, case.change]))}", indent=6)
    typer.echo()
    _say(RULE)


def _say(text: str, indent: int = 0) -> None:
    lines = textwrap.fill(printable(text), 100 - indent, break_long_words=False, break_on_hyphens=False)
    typer.echo(textwrap.indent(lines, " " * indent))
