"""SUMO FCD in XML: `<vehicle>` and `<person>` elements within each `<timestep>`."""

import re

from cfaccess.formats.fcd import Sightings, parse_time
from cfaccess.formats.readings import reading
from cfaccess.formats.source import Source, quoted
from cfaccess.formats.xml_reader import XmlReader

_OPTION_ON = re.compile(r"""<fcd-output\.([\w-]+)\s+value=["'](?:true|1|yes|on|x)["']""", re.IGNORECASE)


def read_fcd_xml(source: Source) -> Sightings:
    """Return the sightings of vehicles and persons, riders included. Containers are left out."""
    reading().format = "SUMO FCD in XML"
    reader = _Reader(source)
    reader.parse()
    return reader.sightings


class _Reader(XmlReader):
    if_malformed = (
        "If SUMO was stopped early, cut the file after its last </timestep> and end it with </fcd-export>."
    )

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.sightings = Sightings(source)
        self._time_s: float | None = None
        self.parser.CommentHandler = self._comment

    def _comment(self, text: str) -> None:
        """SUMO lists the options that it ran with in a comment."""
        if "<fcd-output" in text:
            options = _OPTION_ON.findall(text)
            self.sightings.in_degrees = "geo" in options
            self.sightings.omits_empty_steps = "skip-empty" in options

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.open and tag in ("gpx", "kml"):
            raise self.error(
                f"a {tag.upper()} track is not read. Export it as CSV with time, latitude and longitude."
            )
        if not self.open and tag != "fcd-export":
            raise self.error(f"the root is {quoted(tag)}, not 'fcd-export'. Give the file of --fcd-output.")
        if tag in ("vehicle", "person"):
            self._sight(tag, attributes)
        elif tag == "timestep":
            self._time_s = parse_time(self.source, self.line, attributes.get("time", ""))
            self.sightings.add_step(self._time_s, attributes["time"])

    def end(self, tag: str) -> None:
        if tag == "timestep":
            self._time_s = None

    def _sight(self, kind: str, attributes: dict[str, str]) -> None:
        if self._time_s is None:
            raise self.error(f"a <{kind}> is outside any <timestep>. Move it into one.")
        # A rider without a position of its own is where its vehicle is.
        place = attributes if "x" in attributes else self.open[-1][1]
        try:
            name, x, y = attributes["id"], float(place["x"]), float(place["y"])
        except KeyError as error:
            raise self.error(
                f"a <{kind}> lacks {error}. Keep id, x and y in SUMO's --fcd-output.attributes."
            ) from None
        except ValueError:
            raise self.error(
                f"x is {quoted(place['x'])} and y is {quoted(place.get('y', ''))}. Write numbers like 1.5."
            ) from None
        self.sightings.add(self.line, kind, name, self._time_s, x, y)
