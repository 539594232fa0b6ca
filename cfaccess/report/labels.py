"""Plain words and handy units for the keys of a scenario."""

import math
from collections.abc import Iterable
from typing import NamedTuple

_WORDS = {
    "traffic.rate_per_s": "Arrival rate",
    "traffic.mean_holding_s": "Mean stay",
    "traffic.ues": "Number of UEs",
    "traffic.files_per_s": "File rate",
    "traffic.file_bytes": "File size",
    "network.aps": "Number of APs",
    "network.cpus": "Number of CPUs",
    "network.antennas": "Antennas per AP",
    "radio.pilots": "Number of pilots",
    "cpu.theta": "Power control exponent θ",
    "connection.inactivity_s": "Inactivity timer",
    "energy.wake_s": "Waking time",
    "handover.filter_k": "Layer-3 filter k",
}
_ACRONYMS = {
    "ue": "UE",
    "ues": "UEs",
    "ap": "AP",
    "aps": "APs",
    "ssb": "SSB",
    "se": "SE",
    "snr": "SNR",
    "t310": "T310",
}
_UNITS = {
    "per_s": "1/s",
    "s": "s",
    "m": "m",
    "mps": "m/s",
    "db": "dB",
    "mw": "mW",
    "w": "W",
    "wh": "Wh",
    "deg": "°",
}
_UNITS |= {"bps": "b/s", "hz": "Hz", "bytes": "B"}
_PREFIXES = {-6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
_POWERS = {"s": (-6, 0), "b/s": (0, 12), "Hz": (0, 9), "B": (0, 9), "W": (-6, 3)}
_NAMED_SECTIONS = ("air", "fronthaul", "backhaul")


class Label(NamedTuple):
    """What a key is called, and the unit in which its values are shown, which has this `size`."""

    words: str
    unit: str = ""
    size: float = 1.0

    def __str__(self) -> str:
        return f"{self.words} ({self.unit})" if self.unit else self.words

    def of(self, value: object) -> str:
        """Return a value in the label's unit, without the unit."""
        if isinstance(value, bool):
            return "on" if value else "off"
        return f"{value / self.size:,.10g}" if isinstance(value, int | float) else str(value)


def label_of(key: str, values: Iterable[object] = ()) -> Label:
    """Return a key's label, with the prefix that suits the greatest of its values."""
    *path, name = key.split(".")
    whose = f"{path[1]}: " if path[:1] == ["classes"] and len(path) > 1 else ""
    ending = next((each for each in _UNITS if name.endswith(f"_{each}")), "")
    parts = [
        *path[-1:] * (path[-1:] != [] and path[-1] in _NAMED_SECTIONS),
        *name.removesuffix(f"_{ending}").split("_"),
    ]
    words = " ".join(_ACRONYMS.get(part, part) for part in parts)
    words = _WORDS.get(".".join([*path[-1:], name]), words[:1].upper() + words[1:])
    unit = _UNITS.get(ending, "")
    sizes = [abs(value) for value in values if isinstance(value, int | float) and 0 < abs(value) < math.inf]
    if unit not in _POWERS or not sizes:
        return Label(whose + words, unit)
    power = min(max(3 * math.floor(math.log10(max(sizes)) / 3), _POWERS[unit][0]), _POWERS[unit][1])
    return Label(whose + words, _PREFIXES[power] + unit, 10.0**power)


def rate_label(words: str, rates_bps: Iterable[object]) -> Label:
    """Return the label of bit rates, with the prefix that suits the greatest."""
    return label_of("rate_bps", rates_bps)._replace(words=words)
