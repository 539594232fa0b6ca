"""The arguments and options that several commands share."""

from typing import Annotated, Any

import typer


def _require_equals(changes: list[str] | None) -> list[str]:
    """Speak before the parser does, which would call the value in `--set key value` an extra argument."""
    from cfaccess.errors import InputError

    for text in changes or ():
        if "=" not in text:
            raise InputError(
                f"--set {text}: write key=value, joined by = without spaces, such as --set traffic.rate_per_s=20."
            )
    return changes or []  # Typer 0.16 converts the result again, and fails on None.


Source = Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a bundled scenario's name.")]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", callback=_require_equals, help="Change a setting. May be repeated."
    ),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The random seed. Short for --set seed=N.")]
AllFigures = Annotated[bool, typer.Option("--all", help="Print every figure, and not only the leading ones.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", "--workers", min=1, max=1024, help="Local worker processes. Default: one per core."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
]
Precision = Annotated[
    list[str] | None,
    typer.Option(
        metavar="METRIC=3%",
        help="Add replications, from at least 10, until this metric's interval is so narrow. May be repeated.",
    ),
]
MaxReplications = Annotated[
    int | None, typer.Option(min=2, metavar="N", help="Where --precision gives up. Default: 100.")
]
XLabel = Annotated[str | None, typer.Option("--x-label", metavar="TEXT", help="A plot's horizontal label.")]
YLabels = Annotated[
    list[str] | None,
    typer.Option("--y-label", metavar="TEXT", help="A plot's vertical label, once for each panel."),
]
OtherLabels = Annotated[
    list[str] | None,
    typer.Option("--label", metavar="OLD=NEW", help="Rename a curve or a bar of a plot. May be repeated."),
]


def assignments(changes: list[str] | None, seed: int | None) -> dict[str, Any]:
    """Return the settings that --set and --seed give."""
    from cfaccess.errors import InputError
    from cfaccess.scenario.source import parse_assignment

    given = dict(map(parse_assignment, changes or ()))
    if seed is not None and given.setdefault("seed", seed) != seed:
        raise InputError(f"--seed {seed} and --set seed={given['seed']} disagree. Give one of them.")
    return given
