"""Rewrites the tables of settings in scenarios.md and of figures in sweeps.md. With --check, it only compares them."""

import sys
from pathlib import Path

import tomli_w

from cfaccess import Scenario
from cfaccess.results.metrics import METRICS
from cfaccess.scenario import sections
from cfaccess.scenario.events import CHANGEABLE, Event
from cfaccess.scenario.fields import Section

PAGE = Path(__file__).with_name("scenarios.md")
FIGURES = PAGE.with_name("sweeps.md")
MARK = "<!-- `make docs` writes everything below. -->\n"


def as_toml(value: object) -> str:
    """Return a value as it is written in a scenario file, with an exponent in place of a long row of zeros."""
    if isinstance(value, float) and 1e6 <= value < float("inf"):
        return f"{value:g}".replace("e+0", "e").replace("e+", "e")
    return tomli_w.dumps({"x": value})[4:].strip()


def table(title: str, model: type[Section], prefix: str = "") -> str:
    """Return the reference of one section."""
    lines = [
        f"\n## {title}\n",
        f"{model.__doc__}\n" if model is not Scenario else "",
        "| Key | Default | Meaning |",
    ]
    lines.append("|---|---|---|")
    for key, field in model.model_fields.items():
        if field.description:
            default = "required" if field.is_required() else field.get_default(call_default_factory=True)
            if default not in (None, "required", {}):
                default = f"`{as_toml(default)}`"
            star = " *" if f"{prefix}.{key}" in CHANGEABLE else ""
            lines.append(f"| `{key}`{star} | {default or ''} | {' '.join(field.description.split())} |")
    return "\n".join(line for line in lines if line) + "\n"


def page() -> str:
    """Return the page as it should be."""
    parts = [PAGE.read_text(encoding="utf-8").partition(MARK)[0], MARK, table("Top level", Scenario)]
    for name, field in Scenario.model_fields.items():
        if isinstance(field.default, Section):
            parts.append(table(f"`[{name}]`", type(field.default), name))
    parts += [
        table("`[classes.NAME]`", sections.UeClass),
        table("`[[traffic.hot_spots]]`", sections.HotSpot),
        table("`[[fronthaul.links]]`", sections.Link),
    ]
    return "".join([*parts, table("`[[events]]`", Event)])


def figures_page() -> str:
    """Return sweeps.md as it should be."""
    lines = ["", "| Metric | Shown as | Better |", "|---|---|---|"]
    for row in METRICS:
        lines.append(f"| `{row.name.replace('*', 'NAME')}` | {row.heading().format('NAME')} | {row.better} |")
    return FIGURES.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    for path, text in ((PAGE, page()), (FIGURES, figures_page())):
        if "--check" not in sys.argv:
            path.write_text(text, encoding="utf-8")
        elif path.read_text(encoding="utf-8") != text:
            sys.exit(f"docs/{path.name} does not match the code. Run `make docs`, and commit the result.")
