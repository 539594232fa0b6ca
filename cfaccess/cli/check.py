"""The command `check`."""

from typing import Annotated

import typer

from cfaccess.cli import plugin_files
from cfaccess.cli.options import Changes
from cfaccess.cli.terminal import printable

EXAMPLES = """Examples:

cfaccess check threshold

cfaccess check mine --plugin mine.py --set access.options.n=2

cfaccess check threshold --set network.cpus=2

cfaccess check central --faults 2 --cases 1 --random-runs 200
"""


def check(
    policy: Annotated[str, typer.Argument(metavar="POLICY", help="The name of an access policy.")],
    plugins: plugin_files.PluginFiles = None,
    changes: Changes = None,
    faults: Annotated[int, typer.Option(min=0, help="Try every tiny run with up to so many faults.")] = 1,
    cases: Annotated[int, typer.Option(min=1, max=4, help="How many of the tiny cases to use.")] = 3,
    random_runs: Annotated[int, typer.Option(min=0, help="Random runs on larger networks.")] = 8,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the random runs.")] = 1,
) -> None:
    """Search for a run in which a policy breaks an invariant. Exit with 3 if there is one."""
    from cfaccess import testing
    from cfaccess.errors import InvariantError
    from cfaccess.scenario.source import parse_assignment

    plugin_files.load(plugins)
    settings = dict(map(parse_assignment, changes or ()))
    try:
        coverage = testing.check(
            policy,
            settings,
            faults=faults,
            cases=cases,
            random_runs=random_runs,
            seed=seed,
            plugin_files=plugins or (),
        )
    except InvariantError as finding:
        typer.echo(printable(str(finding)))
        raise typer.Exit(3) from None
    typer.echo(printable(str(coverage)))
