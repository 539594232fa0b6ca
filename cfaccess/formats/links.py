"""Fronthaul links from CSV."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Link:
    a: str
    b: str
    rate_bps: float | None = None
    latency_s: float | None = None


def read_links(path: Path, encoding: str | None = None) -> list[Link]:
    raise NotImplementedError
