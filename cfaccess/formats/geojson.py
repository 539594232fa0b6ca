"""The points of a GeoJSON file (RFC 7946), with their properties."""

import json
import re
from typing import Any, NamedTuple

from cfaccess.errors import InputError
from cfaccess.formats.source import Source, quoted

_START = re.compile(r'\s*(?:\[\s*)?\{\s*["}]')
_COLLECTION = re.compile(r'"type"\s*:\s*"FeatureCollection"')
_WGS84 = re.compile(r"CRS:?84|\b(?:4326|4979|4258|4269|4283|7844)\b")  # And datums within 2 m of it.


class Point(NamedTuple):
    """A point, the number from 1 of its feature, and that feature's id and properties as text."""

    feature: int
    lat_deg: float
    lon_deg: float
    id: str
    properties: dict[str, str]


def is_json(source: Source) -> bool:
    """Tell JSON from a table, even if stray text above it makes it invalid."""
    return bool(_START.match(source.text) or _COLLECTION.search(source.text, 0, 1000))


def read_points(source: Source) -> list[Point]:
    """Return every Point, and each part of a MultiPoint, in the file's order. Heights are dropped."""
    root = _parse(source)
    match root:
        case {"type": "FeatureCollection", "features": list(features)} | list(features):
            pass
        case {"type": "Feature"}:
            features = [root]
        case {"type": str(), "coordinates": _}:
            features = [{"geometry": root}]
        case _:
            raise InputError(
                f"{source.path}: this JSON is no GeoJSON FeatureCollection. Export the sites as GeoJSON or CSV."
            )
    match root:
        case {"crs": {"properties": {"name": str(crs)}}} if not _WGS84.search(crs):
            raise InputError(
                f"{source.path}: its coordinates are in {quoted(crs)}. Export it again in WGS 84 (EPSG:4326)."
            )
    points = [point for item in enumerate(features, 1) for point in _points(source, *item)]
    if not points:
        raise InputError(f"{source.path}: the file holds no points. Export it again with some.")
    return points


def _parse(source: Source) -> Any:
    """Return the JSON with its numbers as text, which keeps long ids whole."""
    try:
        return json.loads(source.text, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source.path}, line {error.lineno}: not valid JSON ({error.msg}, column {error.colno}). "
            "Export the file again."
        ) from None
    except RecursionError:
        raise InputError(f"{source.path}: the JSON nests too deeply. Export the file again.") from None


def _points(source: Source, number: int, feature: Any) -> list[Point]:
    match feature:
        case {"geometry": {"type": "Point", "coordinates": place}}:
            places = [place]
        case {"geometry": {"type": "MultiPoint", "coordinates": list(places)}}:
            pass
        case {"geometry": {"type": str(kind)}} if kind != "Point":
            raise source.error(
                number, f"a {quoted(kind)} is no Point. Keep only points, or export centroids."
            )
        case _:
            raise source.error(number, "it has no point as its geometry. Give it one, or remove it.")
    name, properties = _texts(feature).get("id", ""), _texts(feature.get("properties"))
    return [Point(number, *_lat_lon_deg(source, number, place), name, properties) for place in places]


def _lat_lon_deg(source: Source, number: int, place: Any) -> tuple[float, float]:
    match place:
        case [str(lon), str(lat), *_]:
            lon_deg = source.number(number, "the longitude (first, in WGS 84 degrees)", lon, -360, 360)
            return source.number(number, "the latitude (second, in WGS 84 degrees)", lat, -90, 90), lon_deg
    raise source.error(number, "its coordinates are no pair of numbers. Write [longitude, latitude].")


def _texts(members: Any) -> dict[str, str]:
    """Return an object's strings and numbers. JSON can spell half a character, which no file can hold."""
    items = members.items() if isinstance(members, dict) else ()
    return {
        key: text.encode(errors="replace").decode().strip() for key, text in items if isinstance(text, str)
    }
