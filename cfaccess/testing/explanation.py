"""A failure in words: what broke, the messages that led there, and a test that shows it."""

import inspect
import math
import re
import sys
from collections.abc import Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from cfaccess import plugins
from cfaccess.testing.script import CHANCES, Outcome, Script

MAX_LINES = 60
TEST_HEADING = "As a test that fails:"


def explain(failure: Outcome, plugin_files: Sequence[Path]) -> str:
    """Return all that a user is told of a failure."""
    name = plugins.name_of(failure.script.fixed["access.policy"])
    return "\n\n".join(
        (
            f"The policy '{name}' fails the check.\n{failure.error}",
            "\n".join(
                ("The shortest such run that was found, without periodic messages:", *_sequence(failure))
            ),
            TEST_HEADING,
            "\n".join(_test(failure, plugin_files)),
        )
    )


def remark(failure: Outcome) -> str:
    """Return a lack of service in a few words, with the run that shows it."""
    return (
        f"{failure.error}\n  {in_brief(failure.script)}\n"
        "  If the UE clings to an AP that is cut off from the CPU, set the policy's bars_cut_off_aps."
    )


def in_brief(script: Script) -> str:
    """Return a run in one sentence."""
    network = f"gains {script.gain_db}" if script.gain_db else f"{script.aps} APs"
    if cpus := script.settings.get("network.cpus"):
        network += f", network.cpus = {cpus}"
    steps = ", ".join(f"{step} at {1000 * max(step.at_s, 0):g} ms" for step in script.steps)
    return f"The run has {network}, radio.pilots = {script.pilots}, and {steps}."


def _sequence(failure: Outcome) -> list[str]:
    lossy = any(failure.script.all_settings.get(key) for key in CHANCES)
    entries = [
        (index + 0.5, _shortened(str(seen)))
        for index, seen in enumerate(failure.seen)
        if seen.disturbance or not seen.packet.background or (seen.lost and lossy)
    ]
    entries += [
        (count, f"{1000 * step.at_s:10.3f} ms  ** {step}")
        for count, step in failure.calls
        if step.at_s >= 0 and step.method not in ("run_until", "settle", "expect_service")
    ]
    lines = [line for _, line in sorted(entries, key=lambda entry: entry[0])]
    if len(lines) <= MAX_LINES:
        return lines
    if named := _nodes_in(str(failure.error)):
        return _about(named, lines)
    lines[MAX_LINES // 2 : -MAX_LINES // 2] = [f"{'':15}... {len(lines) - MAX_LINES} more ..."]
    return lines


def _shortened(line: str) -> str:
    message, arrow, fate = line.partition("   <- ")
    return message[:200] + arrow + fate


def _nodes_in(text: str) -> set[str]:
    return {f"{role}:{number}" for role, number in re.findall(r"\b(ue|ap)[: ](\d+)", text.lower())}


def _about(named: set[str], lines: list[str]) -> list[str]:
    """Return the checker's steps, and the last lines about the named nodes. UEs come first, since APs say far more."""

    def weight(line: str) -> int:
        return 4 if " ms  ** " in line else sum(1 + node.startswith("ue") for node in named & _nodes_in(line))

    ranked = sorted((weight(line), index) for index, line in enumerate(lines) if weight(line))
    kept = [lines[index] for index in sorted(index for _, index in ranked[-MAX_LINES:])]
    note = f"{len(lines) - len(kept)} lines are left out, to show the last about {', '.join(sorted(named))}"
    return [f"{'':15}... {note} ...", *kept]


def _test(failure: Outcome, plugin_files: Sequence[Path]) -> list[str]:
    script, source = failure.script, _Source(plugin_files)
    settings = [f'    "{key}": {source.of(value)},' for key, value in script.all_settings.items()]
    if isinstance(policy := script.fixed["access.policy"], str) and not plugin_files:
        source.register(policy)
    gain_db = script.gain_db and [list(row) for row in script.gain_db]
    moving = ", moving=True" * script.moving
    body = [
        "settings = {",
        *settings,
        "}",
        f"net = TinyNetwork({gain_db}, {script.pilots}, settings{moving})",
    ]
    body = [f"    {line}" for line in (*body, *(f"net.{step}" for _, step in failure.calls))]
    lines = [
        *sorted(source.imports, key=lambda line: ("cfaccess" in line, line[0] == "f", line)),
        "",
        *source.loads,
        *[""] * (1 + bool(source.loads)),
    ]
    if not failure.unrepeatable:
        return [*lines, "def test_finding():", *body]
    again = ["    first = run()", "    assert all(run() == first for _ in range(20))"]
    return [*lines, "def run():", *body, "    return net.transcript()", "", "", "def test_finding():", *again]


class _Source:
    """Writes values as Python, and collects the lines that must come before."""

    def __init__(self, plugin_files: Sequence[Path]) -> None:
        self.imports = {"from cfaccess.testing import TinyNetwork": None}
        self.loads: dict[str, None] = {}
        for file in plugin_files:
            self._load(file)

    def of(self, value: Any) -> str:
        """Return an expression for the value of a setting."""
        if isinstance(value, float) and not math.isfinite(value):
            return f'float("{value}")'
        if not callable(value):
            return (
                f'"{value}"' if isinstance(value, str) and value.replace("-", "").isalnum() else repr(value)
            )
        name, module, file = plugins.name_of(value), value.__module__, _file_of(value)
        if getattr(value, "__qualname__", "") != name or not name.isidentifier() or not file:
            self.loads[f"# Define {name} here: it is not at the top level of a file."] = None
        elif _is_importable(module):
            self.imports[f"from {module} import {name}"] = None
        else:
            self.imports["import runpy"] = None
            self.loads[f'{name} = runpy.run_path({str(file.resolve())!r})["{name}"]'] = None
        return name

    def register(self, policy: str) -> None:
        """Make sure that the test knows a policy's name."""
        kind = plugins.find("policy", policy)
        if kind and _is_importable(kind.__module__):
            self.imports[f"import {kind.__module__}"] = None
        elif kind and (file := _file_of(kind)):
            self._load(file)

    def _load(self, file: Path) -> None:
        self.imports["from cfaccess.plugins import load_file"] = None
        self.loads[f"load_file({str(file.resolve())!r})"] = None


def _file_of(value: Any) -> Path | None:
    try:
        file = Path(inspect.getfile(value))
    except (TypeError, OSError):
        return None
    return file if file.is_file() else None


def _is_importable(module: str) -> bool:
    package = module.partition(".")[0]
    found = package == "cfaccess" or PathFinder.find_spec(package) is not None
    return found and module in sys.modules and package != "__main__"
