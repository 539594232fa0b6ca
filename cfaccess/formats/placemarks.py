"""The points of a KML file, or the waypoints of a GPX file, with their names and data."""

from cfaccess.errors import InputError
from cfaccess.formats.geojson import Point
from cfaccess.formats.readings import reading
from cfaccess.formats.source import Source, quoted
from cfaccess.formats.xml_reader import XmlReader

_PLACES = ("Placemark", "wpt")
_SHAPES = ("LineString", "LinearRing", "Polygon", "Track", "Model")


def read_placemarks(source: Source) -> list[Point]:
    """Return the points in the file's order, each numbered by its line. Heights are dropped."""
    reader = _Reader(source)
    reader.parse()
    if not reader.points:
        raise InputError(
            f"{source.path}: it has no <Point> of KML or <wpt> of GPX. Export the sites as points."
        )
    return reader.points


class _Reader(XmlReader):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.points: list[Point] = []
        self._name = ""
        self._shape = ""
        self._field = ""
        self._data: dict[str, str] = {}
        self._places: list[tuple[int, float, float]] = []
        self._text: list[str] = []
        self.parser.buffer_text = True
        self.parser.CharacterDataHandler = self._text.append

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = _local(tag)
        self._text.clear()
        if not self.open:
            if tag not in ("kml", "gpx"):
                raise self.error(f"the root is {quoted(tag)}. Export the sites as KML, GPX, GeoJSON or CSV.")
            reading().format = tag.upper()
        elif tag in _SHAPES:
            self._shape = tag
        elif tag in ("Data", "SimpleData"):
            self._field = attributes.get("name", "")
        elif tag in _PLACES:
            self._name = self._shape = ""
            self._data = {}
            self._places = []
            if tag == "wpt":
                self._add(attributes.get("lat", ""), attributes.get("lon", ""))

    def end(self, tag: str) -> None:
        tag, parent = _local(tag), _local(self.open[-1][0]) if self.open else ""
        text = " ".join("".join(self._text).split())
        if tag == "name" and parent in _PLACES:
            self._name = text
        elif tag == "SimpleData" or (tag, parent) == ("value", "Data"):
            self._data[self._field] = text
        elif (tag, parent) == ("coordinates", "Point") and any(
            _local(t) == "Placemark" for t, _ in self.open
        ):
            lon, lat, *rest = [*text.split(","), ""]
            if len(rest) > 2:
                raise self.error(
                    "a <Point> has over three numbers. Write longitude,latitude with decimal points."
                )
            self._add(lat, lon)
        elif tag in _PLACES:
            if not self._places:
                found = f"a <{self._shape}> is no point" if self._shape else "a <Placemark> has no <Point>"
                raise self.error(f"{found}. Keep only points, or export centroids.")
            data = self._data | ({"id": self._name} if self._name else {})
            self.points += [Point(*place, "", data) for place in self._places]

    def _add(self, lat: str, lon: str) -> None:
        lat_deg = self.source.number(self.line, "the latitude", lat, -90, 90)
        lon_deg = self.source.number(self.line, "the longitude", lon, -360, 360)
        self._places.append((self.line, lat_deg, lon_deg))


def _local(tag: str) -> str:
    return tag.rpartition(":")[2]
