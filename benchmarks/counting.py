"""What the records for counting cost a run, and how `count` grows with the messages."""

import struct
import tempfile
import time
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from benchmarks.measure import apart

GROUPINGS = (("kind", None), ("kind,link", 0.1), ("class,segment,status", 0.1))


def recording() -> dict[str, Any]:
    """Return the processor time of `nr`, and a bound on what its routes, segments and links' loads take of it.

    Two runs differ by more than that through noise alone, so the parts are timed within one. The bound has all of the
    storing of messages, and a repeat of what is done for each message on the wires.
    """
    import cfaccess
    from cfaccess.results.link_log import LinkLog
    from cfaccess.results.mention_log import MentionLog
    from cfaccess.results.message_log import MessageLog

    spent_s = {"messages": 0.0, "link_load": 0.0, "mentions": 0.0}

    def time_calls(owner: type, method: str, part: str) -> None:
        plain = getattr(owner, method)

        def timed(*arguments: Any) -> Any:
            start_s = time.thread_time()
            value = plain(*arguments)
            spent_s[part] += time.thread_time() - start_s
            return value

        setattr(owner, method, timed)

    cfaccess.run(cfaccess.Scenario.load("nr", {"duration_s": 0.3, "warmup_s": 0}), threads=1)
    time_calls(MessageLog, "flush", "messages")
    time_calls(LinkLog, "sample", "link_load")
    time_calls(LinkLog, "close", "link_load")
    time_calls(MentionLog, "add", "mentions")
    time_calls(MentionLog, "close", "mentions")
    with tempfile.TemporaryDirectory() as folder:
        start_s = time.process_time()
        result = cfaccess.run(cfaccess.Scenario.load("nr"), Path(folder, "run"), threads=1)
        run_s = time.process_time() - start_s
    route, routes = (object(),), dict[Any, int]()
    packet = SimpleNamespace(route=-1, hops=0)
    start_s = time.process_time()
    for _ in range(sum(result.summary["messages"].values())):
        packet.route = routes.setdefault(route, len(routes))
        packet.hops += 1
        struct.pack("<2q", packet.route, packet.hops)
    return {"run_s": run_s, **spent_s, "routes": time.process_time() - start_s}


def write_run(folder: str, messages: int) -> dict[str, Any]:
    """Write a run on a tree, with its messages repeated up to this number."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    import cfaccess
    from cfaccess.results.tables import FLUSH_ROWS, TableSink

    changes = {"fronthaul.topology": "tree", "phy.enabled": False, "duration_s": 3.0}
    with warnings.catch_warnings(action="ignore"):
        cfaccess.run(cfaccess.Scenario.load("flash-crowd", changes), folder)
    table = pq.read_table(Path(folder, "messages.parquet"))
    table = pa.concat_tables([table] * (messages // len(table) + 1)).slice(0, messages)
    sink = TableSink("messages", Path(folder))
    for first in range(0, messages, FLUSH_ROWS):
        sink.add_table(table.slice(first, FLUSH_ROWS))
    sink.close()
    return {}


def count(folder: str, by: str, step_s: float | None) -> dict[str, Any]:
    """Return the processor time of one count."""
    import cfaccess

    result = cfaccess.Result.load(folder)
    start_s = time.process_time()
    result.count(by, step_s)
    return {"cpu_s": time.process_time() - start_s}


def main() -> None:
    """Print the records' share of `nr`, and the time and memory of counting one and ten million messages."""
    times_s = apart(recording)
    shares = {
        part: times_s[part] / times_s["run_s"] for part in ("messages", "link_load", "mentions", "routes")
    }
    parts = ", ".join(f"{part} {share:.1%}" for part, share in shares.items())
    print(
        f"nr: {times_s['run_s']:.1f} s, of which the records take under {sum(shares.values()):.1%} ({parts})"
    )
    with tempfile.TemporaryDirectory() as scratch:
        folders = [str(Path(scratch, name)) for name in ("one", "ten")]
        for folder, messages in zip(folders, (10**6, 10**7), strict=True):
            apart(write_run, folder, messages)
        for by, step_s in GROUPINGS:
            one, ten = (apart(count, folder, by, step_s) for folder in folders)
            print(
                f"10 million by {by}{' over time' * bool(step_s)}: {ten['cpu_s']:.1f} s and {ten['peak_mb']:.0f} MiB, "
                f"which is {ten['peak_mb'] / one['peak_mb']:.2f} times the memory of one million",
                flush=True,
            )
