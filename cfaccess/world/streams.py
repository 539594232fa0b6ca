"""Random streams, keyed by seed, replication, purpose and entity, and never by policy."""

import zlib
from dataclasses import dataclass

import numpy as np

PURPOSES = frozenset(
    (
        *(
            "air",
            "angles",
            "aps",
            "arrivals",
            "crowd",
            "class_draws",
            "detection",
            "fading",
            "files",
            "fronthaul",
            "measuring",
        ),
        *(
            "mobility",
            "pilots",
            "poisson",
            "policy",
            "preambles",
            "renewals",
            "samples",
            "sensing",
            "shadowing",
            "short_packets",
        ),
        *("switching", "unlinked", "visitor"),
    )
)
"""The simulator's own streams. A policy may not read them: it would learn what no node can know."""


@dataclass(frozen=True)
class Streams:
    """The source of all randomness in one run."""

    seed: int
    replication: int = 0

    def get(self, purpose: str, entity: int = 0) -> np.random.Generator:
        """Return the start of the stream that `entity` uses for `purpose`."""
        key = (self.replication, zlib.crc32(purpose.encode()), entity)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
