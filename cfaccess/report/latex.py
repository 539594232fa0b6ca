"""Tables for a paper, in LaTeX with the package booktabs."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from cfaccess import __version__, notices, plugins, storage
from cfaccess.diagnosis import settings_with_effect
from cfaccess.errors import InputError, require_choice
from cfaccess.report.labels import label_of
from cfaccess.report.pages.standings import number
from cfaccess.report.plots.sweep_plots import baseline_text
from cfaccess.report.sensitivity import findings
from cfaccess.results.metrics import Metric
from cfaccess.results.result import Result
from cfaccess.study.sweep import SweepResult
from cfaccess.study.sweep.result import figures_in, leading_in

T = TypeVar("T")

HEAD = "% Written by cfaccess"
MOST_ROWS = 40
"""LaTeX cannot break a `tabular` between pages, so a longer table is written as several."""
COLUMN_EM = 31
"""The width of a table. In the size of a footnote, that is just under the 252 pt of an IEEE column."""
_GAP_EM = 1
_DIGIT_EM = 0.5
_SPECIAL = {char: "\\" + char for char in "&%$#_{}"} | {
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        '"': "''",
        "`": "`{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    },
    **{
        "–": "--",
        "−": "$-$",
        "±": r"$\pm$",
        "µ": r"$\mu$",
        "°": r"$^\circ$",
        "∞": r"$\infty$",
        "×": r"$\times$",
    },
}
_GREEK = "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"
_SPECIAL |= {
    char: f"$\\{(str.capitalize if char.isupper() else str.lower)(unicodedata.name(char).split()[-1])}$"
    for char in _GREEK
}
_SPECIAL |= {"λ": r"$\lambda$", "Λ": r"$\Lambda$"}
# LaTeX's default encoding, which IEEEtran keeps, lacks these.
_ONLY_IN_T1 = {"«": "guillemotleft", "»": "guillemotright", "Ð": "DH", "ð": "dh", "Þ": "TH", "þ": "th"}
_SPECIAL |= {char: rf"\UseTextSymbol{{T1}}{{\{name}}}" for char, name in _ONLY_IN_T1.items()}
_PIECE = re.compile(r".{1,10}?(?:[._/-](?!\d)|$)|.{1,4}")
_NOT_OF_THE_MODEL = ("record.", "sweep.", "check_invariants", "encoding")


def export_tex(
    source: Result | SweepResult, path: str | Path, overwrite: bool = False, figures: Sequence[str] = ()
) -> None:
    """Write a `tabular`: of a sweep's or a comparison's figures, or of the settings that had an effect in a run.

    `figures` are names from the sweep's summary; by default its leading ones.
    """
    storage.require_replaceable(
        Path(path), lambda each: storage.ends_of(each).startswith(HEAD.encode()), overwrite
    )
    if isinstance(source, SweepResult):
        tables = _figure_tables(source, figures)
        remark = (
            "Each cell has a mean and the half-width of its 95% interval. "
            f"Differences are paired, and are taken from {escaped(baseline_text(source))}."
        )
        if source.variations:
            tables += _sensitivity_tables(source, figures)
            remark += " A dagger marks a variation under which the verdict does not hold."
    elif figures:
        raise InputError(
            "A run's table lists its settings, so it takes no figures. Give a sweep or a comparison."
        )
    else:
        tables = _setting_tables(source)
        remark = "These settings had an effect."
    text = f"{HEAD} {__version__}. It needs \\usepackage{{booktabs}}.\n% {remark}\n"
    text += "\\par\\bigskip\\noindent\n".join(tables)
    if foreign := sorted({char for char in text if ord(char) > 0xFF}):
        notices.warn(
            f"{path} has characters such as {foreign[0]}, which need LuaLaTeX or XeLaTeX and a font for them."
        )
    with storage.new_file(Path(path)) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def escaped(text: object) -> str:
    """Return a text that LaTeX prints as it stands."""
    plain = "".join(char if char.isprintable() else " " for char in str(text))
    return "".join(_SPECIAL.get(char, char) for char in plain.replace("--", "-\0-")).replace("\0", "{}")


def _wrapping(text: str, longest: int = 12) -> str:
    """Return a cell of a `p` column. A longer word may break after its punctuation, or else anywhere."""
    words = (_PIECE.findall(word) if len(word) > longest else [word] for word in text.split())
    return r"\raggedright " + " ".join(r"\allowbreak{}".join(map(escaped, word)) for word in words)


def _row(*cells: str) -> str:
    return " & ".join(cells) + r" \tabularnewline"  # After \raggedright, \\ would not end the row.


def _tabular(columns: str, head: str, lines: list[str]) -> str:
    opening = rf"{{\footnotesize\setlength{{\tabcolsep}}{{{_GAP_EM / 2}em}}%"
    start = [opening, rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\toprule", head]
    return "\n".join([*start, *lines, r"\bottomrule", r"\end{tabular}}", ""])


def _parts(rows: list[T], most: int) -> list[list[T]]:
    """Cut rows into the fewest parts of about equal length."""
    size = math.ceil(len(rows) / math.ceil(len(rows) / most))
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _figure_tables(sweep: SweepResult, names: Sequence[str]) -> list[str]:
    """Each figure has a block, with a row for each point or entrant. So the width does not grow with either."""
    if sweep.summary.empty:
        raise InputError("Every run failed, so there is no table.")
    known = {row.name: row for row in figures_in(sweep)}
    for name in names:
        require_choice("The figure", name, known)
    metrics = [known[name] for name in names] or leading_in(sweep)
    if not metrics:
        raise InputError("The runs have none of the usual figures, so there is no table.")
    head, *points = _points(sweep, metrics[0])
    cells = {metric: _cells(sweep, metric) for metric in metrics}

    numbers = zip(("Mean", "Difference"), *chain(*cells.values()), strict=True)
    numbers_em = sum(_DIGIT_EM * (max(map(len, column)) + 2) for column in numbers)
    key_em = (COLUMN_EM - numbers_em - _GAP_EM * (len(head) + 1)) / len(head)
    columns = f"p{{{key_em:.2f}em}}" * len(head) + "rr"

    across = rf"\multicolumn{{{len(head) + 2}}}{{@{{}}p{{{COLUMN_EM}em}}@{{}}}}"
    blocks = []
    for metric in metrics:
        title = rf"{across}{{\itshape {escaped(metric.heading())}}}"
        rows = [_row(*point, *map(escaped, pair)) for point, pair in zip(points, cells[metric], strict=True)]
        blocks += [[r"\midrule", _row(title), *part] for part in _parts(rows, MOST_ROWS - 1)]
    parts = _parts(blocks, MOST_ROWS // (len(blocks[0]) - 1))
    return [_tabular(columns, _row(*head, "Mean", "Difference"), list(chain(*part))) for part in parts]


def _sensitivity_tables(comparison: SweepResult, names: Sequence[str]) -> list[str]:
    """Each entrant and figure has a block, with a row for each variation."""
    known = {row.name: row for row in figures_in(comparison)}
    metrics = [known[name] for name in names] or leading_in(comparison)
    across = rf"\multicolumn{{3}}{{@{{}}p{{{COLUMN_EM}em}}@{{}}}}"
    blocks = []
    for entrant, its_findings in findings(comparison, metrics).items():
        for finding in its_findings:
            title = _row(rf"{across}{{\itshape {_wrapping(f'{finding.figure.label}: {entrant}', 40)}}}")
            rows = [
                _row(
                    _wrapping(case.name, longest=22),
                    _wrapping(case.change.replace("-", "−").replace("%", "")),
                    _wrapping(case.verdict) + ("" if case.holds else r"$^\dagger$"),
                )
                for case in (finding.given, *finding.varied)
            ]
            blocks += [[r"\midrule", title, *part] for part in _parts(rows, MOST_ROWS - 1)]
    head = _row("Variation", r"Change in \% (interval)", "Verdict")
    parts = _parts(blocks, MOST_ROWS // (len(blocks[0]) - 1))
    return [_tabular("p{12.3em}p{10.4em}p{6.3em}", head, list(chain(*part))) for part in parts]


def _points(sweep: SweepResult, metric: Metric) -> list[list[str]]:
    """Return the headings of the keys, and then each point's values. The keys after the first share a column."""
    table = sweep.metric(metric.name)
    labels = {key: label_of(key, table[key]) for key in sweep.keys}
    head = ["" if sweep.entrants else str(label) for label in labels.values()]
    points = [[label.of(row[key]) for key, label in labels.items()] for row in table.to_dict("records")]
    columns = [slice(1), slice(1, None)] if len(labels) > 1 else [slice(1)]
    return [[_wrapping("; ".join(texts[column])) for column in columns] for texts in (head, *points)]


def _cells(sweep: SweepResult, metric: Metric) -> list[tuple[str, str]]:
    """Return each point's mean, and its paired difference from its baseline."""
    verdicts = sweep.verdicts
    is_baseline = verdicts["verdict"][verdicts["metric"] == metric.name] == "baseline"
    table = sweep.metric(metric.name)
    means = table[["mean", "ci_low", "ci_high"]].to_numpy(float) / metric.size
    differences = table[["diff", "diff_ci_low", "diff_ci_high"]].to_numpy(float) / metric.size
    return [
        (_estimate(*mean), "baseline" if own else _estimate(*difference, sign="+"))
        for mean, difference, own in zip(means, differences, is_baseline, strict=True)
    ]


def _estimate(mean: float, low: float, high: float, *, sign: str = "") -> str:
    """The mean is given to the precision of its interval."""
    margin = max(high - mean, mean - low)
    if not max(1e-6 * abs(mean), 1e-12) < margin < math.inf:
        return number(mean, sign).replace("-", "−")
    decimals = max(0, 1 - math.floor(math.log10(margin)))
    return f"{mean:{sign},.{decimals}f} ± {margin:,.{decimals}f}".replace("-", "−")


def _setting_tables(result: Result) -> list[str]:
    key_em = 19
    columns = f"p{{{key_em}em}}p{{{COLUMN_EM - key_em - _GAP_EM}em}}"
    rows = [
        _row(rf"\ttfamily{_wrapping(key, longest=31)}", _wrapping(text)) for key, text in _settings(result)
    ]
    return [
        _tabular(columns, _row("Setting", "Value"), [r"\midrule", *part]) for part in _parts(rows, MOST_ROWS)
    ]


def _settings(result: Result) -> Iterator[tuple[str, str]]:
    for key, value in settings_with_effect(result.scenario).items():
        if not key.startswith(_NOT_OF_THE_MODEL):
            label = label_of(key, [value])
            shown = f"{label.of(value)} {label.unit}" if isinstance(value, int | float) else _text(value)
            yield key, shown.replace("inf", "∞") if value == math.inf else shown


def _text(value: Any) -> str:
    if isinstance(value, Path):
        return value.name
    if isinstance(value, tuple | list | dict):
        short = (
            not any(isinstance(each, BaseModel | dict | tuple | list) for each in value)
            and len(str(value)) < 30
        )
        return str(value).strip("()[]{}").replace("'", "") if short else f"{len(value)} entries"
    return plugins.name_of(value) if callable(value) else str(value)
