"""The settings of what is recorded and swept."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from cfaccess.scenario.conditions import NoEffect
from cfaccess.scenario.fields import Count, Extended, Section, Whole


class Record(Section):
    """What the tables keep. The summary's totals do not depend on it."""

    messages: Count = Field(default=1, ge=0)
    """Keep every n-th message; 0 keeps none."""
    blocks: Count = Field(default=1, ge=0)
    """Keep every n-th coherence block; 0 keeps none."""
    events: Count = Field(default=1, ge=0)
    """Keep the events of every n-th UE; 0 keeps none."""
    positions: Count = Field(default=1, ge=0)
    """Keep every n-th movement step; 0 keeps none."""
    updates: Count = Field(default=1, ge=0)
    """Keep every n-th CPU update; 0 keeps none."""
    ues: Count = Field(default=1, ge=0)
    """Keep every n-th UE, and its files; 0 keeps none."""
    link_load: bool = True
    """Keep each link's load in each interval of the timeline."""
    timeline_s: Extended = Field(default=0.1, ge=1e-6)
    """Time between rows of the timeline, and of a sweep's curves over time; with `inf` there is one row."""


class Sweep(Section):
    """A parameter study, read by `cfaccess sweep`."""

    idle: ClassVar = NoEffect(
        lambda _: True, "a single run does not read [sweep]", "Run the scenario with `cfaccess sweep`"
    )

    replications: Whole = Field(default=1, ge=1, le=10**6)
    """Runs per point. Replication r has the same seeds at every point."""
    vary: dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Lists of values by dotted key, of which every combination is run."""
    paired: dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Lists of equal length whose n-th values go together. They are combined with `vary`."""

    @model_validator(mode="before")
    @classmethod
    def _dotted(cls, data: Any) -> Any:
        """Accept `traffic.rate_per_s = [...]` without quotes, which TOML reads as a nested table."""
        if not isinstance(data, dict):
            return data
        return {key: flatten(value) if isinstance(value, dict) else value for key, value in data.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({len(values) for values in self.paired.values()}) > 1:
            raise ValueError("the lists in paired must have the same length")
        if both := self.vary.keys() & self.paired.keys():
            raise ValueError(f"'{min(both)}' is in both vary and paired; keep one")
        return self


def flatten(tree: dict[str, Any]) -> dict[str, Any]:
    """Return nested tables as one table with dotted keys."""
    flat = {}
    for key, value in tree.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": leaf for inner, leaf in flatten(value).items()})
        else:
            flat[key] = value
    return flat
