import pytest

from cfaccess import plugins
from cfaccess.study.sweep import local, worker


@pytest.fixture
def started(monkeypatch):
    """The tasks that sweeps have run. They are done in this process, which spares the workers' start."""
    tasks = []

    def run_here(todo, _workers):
        for task in todo:
            tasks.append(task)
            yield task, worker.execute(task)

    monkeypatch.setattr(local, "run_locally", run_here)
    monkeypatch.setattr(plugins, "_registered", {kind: {} for kind in plugins.BUILT_IN})
    return tasks
