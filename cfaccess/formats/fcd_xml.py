"""SUMO FCD in XML: `<vehicle>` and `<person>` elements within each `<timestep>`.

Expat is driven directly, which builds no tree and gives line numbers. A DOCTYPE, the only place where
entities can be declared, stops the parse.
"""

import re
from xml.parsers import expat

from cfaccess.formats.fcd import Sightings, parse_time
from cfaccess.formats.source import Source, quoted
from cfaccess.textfiles import MIB

MAX_DEPTH = 32
MAX_GAP_MIB = 16

_OPTION_ON = re.compile(r"""<fcd-output\.([\w-]+)\s+value=["'](?:true|1|yes|on|x)["']""", re.IGNORECASE)


def read_fcd_xml(source: Source) -> Sightings:
    """Return the sightings of vehicles and persons, riders included. Containers are left out."""
    return _Reader(source).read()


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._sightings = Sightings(source, omits_empty_steps=False)
        self._open: list[dict[str, str]] = []
        self._time_s: float | None = None
        self._gap_mib = 0
        # XML forbids the blank lines that editors leave above its declaration.
        self._offset = len(source.text) - len(source.text.lstrip())
        self._lines_skipped = source.text.count("\n", 0, self._offset)
        self._parser = expat.ParserCreate()
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.CommentHandler = self._comment
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end

    def read(self) -> Sightings:
        text = self._source.text
        try:
            for begin in range(self._offset, len(text), MIB):
                self._parser.Parse(text[begin : begin + MIB], False)
                self._gap_mib += 1
                # Expat needs quadratic time for one huge token.
                if self._gap_mib > MAX_GAP_MIB:
                    raise self._source.error(
                        self._line(),
                        f"no element within the limit of {MAX_GAP_MIB} MiB. Export the file again.",
                    )
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            raise self._source.error(
                error.lineno + self._lines_skipped,
                f"not well-formed XML ({expat.ErrorString(error.code)}). If SUMO was stopped early, cut the "
                "file after its last </timestep> and end it with </fcd-export>.",
            ) from None
        return self._sightings

    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._lines_skipped

    def _doctype(self, *_: object) -> None:
        raise self._source.error(self._line(), "a DOCTYPE and its entities are not allowed. Remove it.")

    def _comment(self, text: str) -> None:
        """SUMO lists the options that it ran with in a comment."""
        if "<fcd-output" in text:
            options = _OPTION_ON.findall(text)
            self._sightings.in_degrees = "geo" in options
            self._sightings.omits_empty_steps = "skip-empty" in options

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._gap_mib = 0
        if not self._open and tag != "fcd-export":
            raise self._source.error(
                self._line(), f"the root is {quoted(tag)}, not 'fcd-export'. Give the file of --fcd-output."
            )
        if len(self._open) >= MAX_DEPTH:
            raise self._source.error(
                self._line(), f"elements nest deeper than the limit of {MAX_DEPTH}. Check the closing tags."
            )
        if tag in ("vehicle", "person"):
            self._sight(tag, attributes)
        elif tag == "timestep":
            self._time_s = parse_time(self._source, self._line(), attributes.get("time", ""))
            self._sightings.steps_s.add(self._time_s)
        self._open.append(attributes)

    def _end(self, tag: str) -> None:
        self._open.pop()
        if tag == "timestep":
            self._time_s = None

    def _sight(self, kind: str, attributes: dict[str, str]) -> None:
        line = self._line()
        if self._time_s is None:
            raise self._source.error(line, f"a <{kind}> is outside any <timestep>. Move it into one.")
        # A rider without a position of its own is where its vehicle is.
        place = attributes if "x" in attributes else self._open[-1]
        try:
            name, x, y = attributes["id"], float(place["x"]), float(place["y"])
        except KeyError as error:
            raise self._source.error(
                line, f"a <{kind}> lacks {error}. Keep id, x and y in SUMO's --fcd-output.attributes."
            ) from None
        except ValueError:
            raise self._source.error(
                line,
                f"x is {quoted(place['x'])} and y is {quoted(place.get('y', ''))}. Write numbers like 1.5.",
            ) from None
        self._sightings.add(line, kind, name, self._time_s, x, y)
