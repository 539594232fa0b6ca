"""From points to tasks: what identifies a run, and what a worker needs for it."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

from cfaccess import formats, plugins
from cfaccess.errors import InputError
from cfaccess.results.curves import curve_step_s
from cfaccess.scenario import FILE_KEYS, PLUGIN_KEYS, Scenario, lookup
from cfaccess.scenario.fields import Section
from cfaccess.simulation.sizing import require_fit
from cfaccess.study.sweep import format1
from cfaccess.study.sweep.digest import code_digest, digest, file_digest
from cfaccess.study.sweep.packing import pack, packed_map, users_modules
from cfaccess.study.sweep.points import Point, describe
from cfaccess.study.sweep.worker import InputFile, Job, Measure, Task, unwarned
from cfaccess.world.inputs import Inputs

_NO_TABLES = format1.NO_TABLES | {"link_load": False}
"""What a run without a measure records, besides its timeline. Later tables are added here, not in `format1`."""


def plan(points: Sequence[Point], replications: range, measure: Measure | None, local: bool) -> list[Task]:
    """Check every point against its files, and return the tasks: all replications of one point after another."""
    planner, tasks = _Planner(measure, local), []
    modules = users_modules()
    for point in points:
        scenario, step_s = point.scenario, curve_step_s(point.scenario)
        if not measure:
            scenario = scenario.replace({"record": _NO_TABLES | {"timeline_s": step_s}})
        try:
            files, named = planner.files(scenario), _named_plugins(scenario)
            with unwarned():
                planner.check(scenario)
            job = Job(scenario, named, measure, tuple(point.labels))
            packed, identity = pack(job, modules), planner.identity(job, files)
        except InputError as error:
            raise InputError(f"Sweep at {describe(point.labels)}: {error}") from None
        tasks += [Task(f"{identity}-{number}", number, packed, files, step_s) for number in replications]
    return tasks


class _Planner:
    """Reads each file, and digests each function, once for all points."""

    def __init__(self, measure: Measure | None, local: bool) -> None:
        self._measure, self._local = measure, local
        self._files: dict[Path, tuple[str, str]] = {}
        self._code: dict[int, str] = {}
        self._reading: tuple[Hashable, ...] = ()
        self._inputs: Inputs | None = None

    def files(self, scenario: Scenario) -> tuple[InputFile, ...]:
        paths = {key: path for key in FILE_KEYS if (path := lookup(scenario, key))}
        for key, path in paths.items():
            if path not in self._files:
                is_map_folder = key == "channel.map_file" and path.is_dir()
                if not (path.is_file() or is_map_folder):
                    raise InputError(f"{key}: there is no file {path}. Correct the path.")
                try:
                    sent = packed_map(path) if is_map_folder and not self._local else path
                    self._files[path] = str(sent), file_digest(sent)
                except OSError as error:
                    raise InputError(f"{key}: cannot read {path}: {error.strerror}.") from None
        return tuple(InputFile(key, *self._files[path]) for key, path in paths.items())

    def check(self, scenario: Scenario) -> None:
        reading = Inputs.reading_key(scenario)
        if self._inputs is None or reading != self._reading:  # Only the latest are kept: they may be large.
            self._reading, self._inputs = reading, Inputs.read(scenario)
            if path := scenario.fronthaul.links_file:
                formats.read_links(path, scenario.encoding)
        resolved = self._inputs.resolve(scenario)
        if self._local:
            require_fit(resolved, self._inputs)

    def identity(self, job: Job, files: tuple[InputFile, ...]) -> str:
        """Return a digest of all that decides a run's metrics, apart from its replication."""
        scenario = job.scenario
        contents = {
            (path := lookup(scenario, file.key)): (
                [] if file.key == "channel.map_file" else path.suffixes,
                file.digest,
            )
            for file in files
        }
        settings = self._plain(_without_default_options(scenario), contents)
        del settings["replication"], settings["sweep"]
        if job.measure is None:
            settings["record"] = self._plain(format1.NO_TABLES, {})
        # A gains file gives the number of UEs unless the key is set, even to its default.
        counted = scenario.channel.gains_file is not None and "ues" in scenario.traffic.model_fields_set
        return digest([settings, counted, self._plain([job.named, job.measure], {})])[:32]

    def _plain(self, value: Any, contents: dict[Path, Any], place: str = "") -> Any:
        if isinstance(value, Section):
            value = format1.counted(value, place)
        if isinstance(value, dict):
            return {
                key: self._plain(inner, contents, f"{place}.{key}".lstrip("."))
                for key, inner in sorted(value.items())
            }
        if isinstance(value, list | tuple):
            return [self._plain(inner, contents, place) for inner in value]
        if not callable(value):
            return contents[value] if isinstance(value, Path) else value
        if id(value) not in self._code:
            self._code[id(value)] = code_digest(value)
        return self._code[id(value)]


def _without_default_options(scenario: Scenario) -> Scenario:
    """Return the scenario without those of the policy's options that only repeat their defaults."""
    access = scenario.access
    declared = getattr(plugins.find_policy(access.policy), "options", {})
    changed = {
        name: value for name, value in access.options.items() if repr(value) != repr(declared.get(name))
    }
    return scenario.model_copy(update={"access": access.model_copy(update={"options": changed})})


def _named_plugins(scenario: Scenario) -> dict[tuple[str, str], plugins.Plugin]:
    """Return the user's plug-ins that the scenario or its events choose by name, which a worker may not know."""
    choices = [(key, lookup(scenario, key)) for key in PLUGIN_KEYS]
    choices += [("traffic.data", data) for data in scenario.by_class("traffic", "data")]
    choices += [item for event in scenario.events for item in (event.set or {}).items()]
    return {
        (PLUGIN_KEYS[key], name): plugin
        for key, name in choices
        if key in PLUGIN_KEYS and isinstance(name, str) and name not in plugins.BUILT_IN[PLUGIN_KEYS[key]]
        if (plugin := plugins.find(PLUGIN_KEYS[key], name))
    }
