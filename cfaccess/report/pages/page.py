"""The HTML report: one file that needs no network."""

import base64
import math
import re
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.axes import Axes

from cfaccess import __version__, notices, storage
from cfaccess.errors import InputError, require_real
from cfaccess.report import style
from cfaccess.report.pages import run_page, sweep_page
from cfaccess.results.authorship import is_report
from cfaccess.results.result import MARKER, Result
from cfaccess.study.sweep import SweepResult
from cfaccess.study.sweep.folder import MARKER as SWEEP_MARKER


def write_report(
    source: str | Path | Result | SweepResult,
    path: str | Path | None = None,
    *,
    start_s: float = 0.0,
    end_s: float = math.inf,
) -> Path:
    """Write the report of a run or a sweep, and return where it is.

    Args:
        source: a run or sweep folder, or a result in memory.
        path: the `.html` file to write. For a folder, the default is report.html in it. Only an earlier
            report is replaced.
        start_s: when a run's replay begins.
        end_s: when it ends at the latest. The plots cover the whole run.
    """
    start_s, end_s, name = require_real("The start", start_s), require_real("The end", end_s), ""
    if isinstance(source, str | Path):
        folder = Path(source)
        source, path, name = load_folder(folder), path or folder / "report.html", folder.resolve().name
    if path is None:
        raise InputError("A result in memory has no folder. Give the path of the file to write.")
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} cannot hold a report. Give a name that ends in .html.")
    storage.require_replaceable(Path(path), is_report)
    if isinstance(source, Result):
        template, contents = "run.html", run_page.contents(source, start_s, end_s)
    elif (start_s, end_s) != (0, math.inf):
        raise InputError("A sweep has no replay. Leave out the start and the end.")
    else:
        template, contents = "sweep.html", sweep_page.contents(source)
    with notices.collecting():  # Each plot would repeat the same warning.
        page = render(template, name=name, **contents)
    with storage.new_file(Path(path)) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return Path(path)


def render(template: str, **contents: Any) -> str:
    """Fill in a template of `assets`. Every text is escaped."""
    return _environment().get_template(template).render(version=__version__, **contents)


def load_folder(folder: Path) -> Result | SweepResult:
    """Open a run, a sweep or a comparison."""
    if (folder / SWEEP_MARKER).is_file():
        return SweepResult.load(folder)
    if (folder / MARKER).is_file():
        return Result.load(folder)
    raise InputError(
        f"{folder} holds neither a run ({MARKER}) nor a sweep ({SWEEP_MARKER}). "
        "Give the folder that `cfaccess run` or `cfaccess sweep` wrote."
    )


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cfaccess.report.pages", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(asset=_asset, picture=_picture)
    return environment


def _asset(name: str) -> str:
    return (resources.files("cfaccess.report.pages") / "assets" / name).read_text(encoding="utf-8")


def _picture(plot: Callable[[Axes], Any]) -> dict[str, str]:
    """Draw a plot, and return the attributes of its `img` element."""
    with style.figure() as (figure, (ax,)):
        plot(ax)
    svg = base64.b64encode(_shortened(style.render(figure, "svg"))).decode()
    return {"src": f"data:image/svg+xml;base64,{svg}", "alt": ax.get_title("left") or ax.get_ylabel()}


def _shortened(svg: bytes) -> bytes:
    """Return a plot without its indentation, and with two decimals in its numbers other than scale factors."""
    svg = re.sub(
        rb"(scale\([^)]*\))|(\.\d\d)\d+", lambda found: found[1] or found[2], svg[svg.index(b"<svg") :]
    )
    return re.sub(rb"\s+", b" ", svg).replace(b"> <", b"><")
