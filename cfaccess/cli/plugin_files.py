"""The `--plugin` option: Python files that register users' policies, rules and models."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

PluginFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE.py", help="Import a file that registers plug-ins. May be repeated."
    ),
]


def load(files: Iterable[Path] | None) -> None:
    """Import the files in order."""
    from cfaccess import plugins

    for file in files or ():
        plugins.load_file(file)
