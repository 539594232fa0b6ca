"""The SUMO readers against SUMO itself: one run's XML and CSV must give the same UEs under each output option.

    pip install eclipse-sumo
    python validation/sumo.py

The UEs expected are those that the XML lists, as a plain XML parser sees them. Where SUMO leaves out of the CSV
what tells a container from a person, or two namesakes apart, the reader must instead advise the `tag` attribute.
"""

import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from cfaccess import InputError
from cfaccess.formats import Track, read_trace

NODES = """<nodes><node id="a" x="11.56" y="48.14"/><node id="b" x="11.562" y="48.14"/>
<node id="c" x="11.562" y="48.141"/></nodes>"""
EDGES = '<edges><edge id="ab" from="a" to="b"/><edge id="bc" from="b" to="c"/></edges>'
TYPES = '<vType id="walker" vClass="pedestrian"/><vType id="van"/><vType id="crate" vClass="container"/>'
# SUMO names the CSV's columns after whoever comes first. The vehicle and the person share an id.
MOVERS = {
    "vehicle": '<vehicle id="0" depart="{}" {}><route edges="ab bc"/></vehicle>',
    "person": '<person id="0" depart="{}" {}><walk edges="ab bc"/></person>',
    "container": '<container id="box" depart="{}" {}><tranship edges="ab bc"/></container>',
}
OWN_TYPES = {"vehicle": 'type="van"', "person": 'type="walker"', "container": 'type="crate"'}
BUS = """<person id="rider" depart="6"><ride from="ab" to="bc" lines="bus"/></person>
<vehicle id="bus" depart="triggered"><route edges="ab bc"/><stop lane="bc_0" duration="3" parking="true"/></vehicle>"""
OPTIONS = (
    "",
    "--fcd-output.attributes all",
    "--fcd-output.attributes all --output.column-separator ,",
    "--fcd-output.attributes x,y,id,tag",
    "--fcd-output.attributes x,y,type,odometer,tag",
    "--fcd-output.attributes x,y,stage,tag",
    "--fcd-output.attributes x,y",
    "--fcd-output.geo",
    "--fcd-output.skip-empty --human-readable-time",
    "--fcd-output.acceleration --fcd-output.signals --fcd-output.distance --fcd-output.max-leader-distance 50",
    "--output.column-header plain",
    "--device.fcd.period 2",
    "--step-length 0.25 --precision 4",
    "--mesosim",
)
ADVICE = "x,y,id,tag"


def program(name: str) -> str | None:
    """Find one of SUMO's programs beside this Python, or on the PATH."""
    return shutil.which(name, path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))


def call(folder: Path, command: str) -> None:
    """Run one of SUMO's programs."""
    name, *arguments = command.split()
    subprocess.run([program(name) or name, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)


def routes(first: str, own_types: bool) -> str:
    """Return the traffic, in which the kind `first` starts before the others."""
    kinds = sorted(MOVERS, key=lambda kind: kind != first)
    movers = (MOVERS[kind].format(2 + 2 * (kind != first), OWN_TYPES[kind] * own_types) for kind in kinds)
    return f"<routes>{TYPES}{''.join(movers)}{BUS}</routes>"


def listed(path: Path) -> list[tuple[str, int]]:
    """Return the id and the number of sightings of each vehicle and person in an XML file."""
    seen = [(item.tag, item.attrib["id"]) for item in ElementTree.parse(path).iter() if item.tag in MOVERS]
    return sorted((name, seen.count((kind, name))) for kind, name in set(seen) if kind != "container")


def same(ours: Track, theirs: Track) -> bool:
    """Tell whether two tracks agree in name, stay and path."""
    return (
        (ours.name, ours.arrival_s, ours.departure_s) == (theirs.name, theirs.arrival_s, theirs.departure_s)
        and np.array_equal(ours.time_s, theirs.time_s)
        and np.allclose(ours.xy_m, theirs.xy_m, rtol=0, atol=1e-6)
    )


def verdict(folder: Path, options: str, may_advise: bool) -> str:
    """Run SUMO for both formats, and return "same", "advised" or what is wrong."""
    for suffix in ("xml", "csv"):
        call(folder, f"sumo -n net.xml -r routes.xml --end 60 -W --fcd-output fcd.{suffix} {options}")
    expected = read_trace(folder / "fcd.xml")
    if sorted((track.name, len(track.time_s)) for track in expected) != listed(folder / "fcd.xml"):
        return "XML MISREAD"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            tracks = read_trace(folder / "fcd.csv")
        except InputError as error:
            return "advised" if may_advise and ADVICE in str(error) else f"REFUSED ({error})"
    if len(tracks) == len(expected) and all(map(same, tracks, expected)):
        return "same"
    return "advised" if may_advise and any(ADVICE in str(item.message) for item in caught) else "DIFFERENT"


def main() -> int:
    """Print the verdicts for each option, and return how many are wrong."""
    if not (program("sumo") and program("netconvert")):
        print(
            "Skipped: this check needs SUMO's sumo and netconvert. Install them with: pip install eclipse-sumo"
        )
        return 0
    wrong = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "nodes.xml").write_text(NODES)
        (folder / "edges.xml").write_text(EDGES)
        call(folder, "netconvert -n nodes.xml -e edges.xml --proj.utm -o net.xml")
        for options in OPTIONS:
            verdicts = []
            for own_types, first in itertools.product((False, True), MOVERS):
                (folder / "routes.xml").write_text(routes(first, own_types))
                is_tagged = "attributes all" in options or options.endswith(ADVICE)
                is_typed = not own_types and ("attributes" not in options or "type" in options)
                verdicts.append(verdict(folder, options, may_advise=not (is_tagged or is_typed)))
            print(f"{options or 'default':60.60} {' '.join(verdicts)}", flush=True)
            wrong += sum(item not in ("same", "advised") for item in verdicts)
    return wrong


if __name__ == "__main__":
    sys.exit(bool(main()))
