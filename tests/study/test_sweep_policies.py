"""Users' policies in sweeps. A worker must run the very policy that a direct run does."""

import pickle
import subprocess
import sys
import textwrap
from types import ModuleType

import msgspec
import pytest

import cfaccess
from cfaccess import plugins, protocol, sweep
from cfaccess.study.sweep.packing import pack
from cfaccess.study.sweep.plan import plan
from cfaccess.study.sweep.points import points_of
from tests.own_policy import SOURCE
from tests.support import small

EAGER = SOURCE.replace("from __future__ import annotations", "")


@pytest.fixture
def define(tmp_path, monkeypatch):
    """Return a function that runs source as a module that no worker can import."""
    monkeypatch.setattr(plugins, "_registered", {kind: {} for kind in plugins.BUILT_IN})

    def define(source=SOURCE, name="unreachable"):
        module = ModuleType(name)
        if name != "__main__":
            module.__file__ = str(tmp_path / f"{name}.py")
        monkeypatch.setitem(sys.modules, name, module)
        exec(source, vars(module))
        return module

    return define


def identity(changes=None):
    points = points_of(small({"access.policy": "knock", **(changes or {})}))
    return plan(points, range(1), None, True)[0].name


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("float, 16", "float, 12"),
        ("int, 8", "int, 16"),
        ("16] = 0.5", "16] = 0.25"),
        ("before: Hello | None", "before: Hello"),
        ("last: bool", "last: int"),
        ("[bool] = False", "[bool] = True"),
        ("rank() + 0", "rank() + 1"),
        ("free_slots >", "free_slots >="),
        ('{"n": 2}', '{"n": 3}'),
    ],
)
def test_a_change_of_the_policy_changes_the_identity(define, old, new):
    define()
    before = identity()
    define(SOURCE.replace(old, new))
    assert identity() != before


def test_the_identity_rests_on_nothing_else(define):
    define()
    before = identity()
    cfaccess.run(small({"access.policy": "knock"}))
    assert identity() == identity({"access.options.n": 2}) == before != identity({"access.options.n": 3})
    define("# A comment.\n" + EAGER + "UNUSED = 1", "__main__")
    assert identity() == before


def test_a_policy_from_anywhere_runs_on_processes_and_on_dask(define, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    site = tmp_path / "site-packages"
    (site / "door-1.dist-info").mkdir(parents=True)
    (site / "door-1.dist-info" / "METADATA").write_text("Name: door\nVersion: 1\n")
    (site / "door-1.dist-info" / "entry_points.txt").write_text("[cfaccess.policy]\ndoor = door:Knocking\n")
    (site / "door.py").write_text(SOURCE.replace('{"n": 2}', '{"n": 5}').replace("@cfaccess.", "# "))
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(plugins, "_installed", plugins._installed.__wrapped__)

    local = (
        "def make():\n"
        + textwrap.indent(EAGER.replace('{"n": 2}', '{"n": 3}'), "    ")
        + "    return Knocking"
    )
    policies = [define(local, "maker").make(), "door", "knock"]
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "__main__", sys.modules["__main__"])
        policies.append(define(SOURCE.replace('{"n": 2}', '{"n": 4}'), "__main__").Knocking)
        define()
        expected = [cfaccess.run(small({"access.policy": one})).summary["fingerprint"] for one in policies]
        assert len(set(expected)) == 4
        study = {"vary": {"access.policy": policies}, "replications": 1}
        assert sweep(small(), **study, jobs=1).runs.fingerprint.tolist() == expected
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with distributed.LocalCluster(n_workers=1, **options) as nodes:
            assert sweep(small(), **study, scheduler=nodes).runs.fingerprint.tolist() == expected
    del sys.modules["door"]


def test_a_message_class_travels_whole():
    class Base(protocol.Message):
        kind = "shared"
        hops: tuple[int, ...] = msgspec.field(default_factory=lambda: (1, 2))

        def __post_init__(self):
            if not self.hops:
                raise ValueError("no hops")

        @property
        def first(self):
            return self.hops[0]

        @classmethod
        def direct(cls):
            return cls((7,), cost=Base().first)

    class Route(Base, kw_only=True, order=True):
        kind = Base.kind
        cost: int

    packed = pack((Route, Route(cost=3)), [])
    assert pickle.loads(packed)[0] is Route
    check = """
        import pickle, sys
        Route, route = pickle.load(sys.stdin.buffer)
        print(route, Route(cost=1) < route, Route.direct(), route.kind, route.first, len({route, Route(cost=3)}))
        Route((), cost=1)
    """
    command = [sys.executable, "-c", textwrap.dedent(check)]
    there = subprocess.run(command, input=packed, capture_output=True, check=False)
    assert there.stdout.strip() == b"Route(hops=(1, 2), cost=3) True Route(hops=(7,), cost=1) shared 1 1"
    assert b"ValueError: no hops" in there.stderr
