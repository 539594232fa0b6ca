"""MkDocs hooks that turn the repository's Markdown into a site, so that the pages need no syntax for it.

They add the README, the API reference and the files that pages link to, and they typeset equations as MathML, which
browsers show without a script.
"""

import html
import inspect
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, InclusionLevel

import cfaccess

ROOT = Path(__file__).resolve().parents[1]
ROOT_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "CONTRIBUTING.md", "CHANGELOG.md": "CHANGELOG.md"}
# Public, but imported by their full names.
DEEP_NAMES = [
    "plugins.load_file",
    "study.paper.measure",
    "study.statistics.fifth_percentile",
    "study.statistics.paired_gain",
]
# Code comes first in the pattern, so that what looks like a link in it is passed over.
LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\((?!\w+:|#)(?P<path>[^)#\s]+)", re.DOTALL | re.MULTILINE)
EQUATION = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)


def api_pages() -> dict[str, list[str]]:
    """Return the objects on each page of the API reference, by the page's module."""
    modules = [name for name in cfaccess.__all__ if inspect.ismodule(getattr(cfaccess, name))]
    modules += ["learning"] * ("learning" not in modules and any(ROOT.glob("cfaccess/learning*")))
    top = [name for name in cfaccess.__all__ if name not in modules] + DEEP_NAMES
    return {"cfaccess": [f"cfaccess.{name}" for name in top]} | {
        f"cfaccess.{name}": [f"cfaccess.{name}"] for name in sorted(modules)
    }


def site_path(path: str) -> str:
    """Return where a file of the repository is in the site."""
    if path.startswith("docs/") and not path.endswith(".py"):
        return path.removeprefix("docs/")
    return ROOT_PAGES.get(path, f"source/{path}.md")


def listing(path: str) -> str:
    """Return a page that shows a file of the repository, or the names in a folder."""
    file = ROOT / path
    if file.is_dir():
        text = "\n".join(sorted(each.name for each in file.iterdir() if each.name[0] not in "._"))
    else:
        text = file.read_text(encoding="utf-8")
    language = {".py": "python", ".toml": "toml", ".cff": "yaml"}.get(file.suffix, "text")
    return f"---\nsearch:\n  exclude: true\n---\n# `{path}`\n\n`````{language}\n{text}\n`````\n"


def relink(path: str, linked: set[str]) -> str:
    """Return a page with its links led to their places in the site, and add their targets to `linked`."""

    def moved(match: re.Match[str]) -> str:
        if not match["path"]:
            return match[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), match["path"]))
        linked.add(target)
        return f"]({site_path(target)}"

    return LINK.sub(moved, (ROOT / path).read_text(encoding="utf-8"))


def on_config(config):
    """Make the navigation match the pages that exist, and add the API reference to it."""
    sections = {title: pages for section in config.nav for title, pages in section.items()}
    existing = [*ROOT_PAGES.values(), *(page.name for page in ROOT.glob("docs/*.md"))]
    for pages in sections.values():
        pages[:] = [page for page in pages if isinstance(page, dict) or page in existing]
    listed = [page for pages in sections.values() for page in pages]
    sections["Guides"] += sorted(page.name for page in ROOT.glob("docs/*.md") if page.name not in listed)
    reference = sections["Reference"]
    reference.insert(
        reference.index("api.md") + 1, {"API reference": [{n: f"api/{n}.md"} for n in api_pages()]}
    )


def on_files(files, config):
    """Add the pages from outside docs/. A link to a missing file gets none, so the strict build fails."""
    linked: set[str] = set()
    for file in files.documentation_pages():
        file.content_string = relink(f"docs/{file.src_uri}", linked)
    for path, page in ROOT_PAGES.items():
        files.append(File.generated(config, page, content=relink(path, linked)))
    for path in sorted(linked):
        if site_path(path).startswith("source/") and (ROOT / path).exists():
            unlisted = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, site_path(path), content=listing(path), inclusion=unlisted))
    for module, names in api_pages().items():
        if names == [module]:
            text = f"::: {module}\n    options:\n      heading_level: 1\n"
        else:
            text = f"# {module}\n\n" + "".join(f"::: {name}\n\n" for name in names)
        files.append(File.generated(config, f"api/{module}.md", content=text))
    return files


def on_page_content(content, page, **_):
    """Typeset the page's equations."""

    def typeset(match: re.Match[str]) -> str:
        tag, latex = match.groups()
        mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
        if unknown := re.search(r"\\[a-zA-Z]+", mathml):
            raise PluginError(f"{page.file.src_uri}: the site cannot typeset {unknown[0]} in {latex.strip()}")
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    return EQUATION.sub(typeset, content)
