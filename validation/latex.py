"""The tables of `cfaccess export` compile with pdfLaTeX, fit an IEEE column, and print users' text as it stands.

    python validation/latex.py

It needs `pdflatex` with IEEEtran, booktabs and the Times font, and Poppler's `pdftotext` and `pdffonts`.
On Debian, install texlive-publishers, texlive-fonts-recommended and poppler-utils.
Name a folder to keep the pages.
"""

import shutil
import subprocess
import sys
import tempfile
import unicodedata
import warnings
from pathlib import Path

import cfaccess
from cfaccess import report
from cfaccess.report.latex import escaped

NAME = r"[a] 5% $x_1 & #{b} \input ~^<>|"
LATIN_1 = " ".join(chr(code) for code in range(0xA1, 0x100))
DOCUMENT = r"""\documentclass[journal]{IEEEtran}\usepackage{booktabs,graphicx}
\begin{document}\setlength{\parindent}{0pt}
\input{run}\par\bigskip\input{sweep}\par\bigskip\input{comparison}\par
\includegraphics[width=\columnwidth]{plot}\par\raggedright PROSE
\end{document}"""


def plain(text: str) -> str:
    """Return a text as LaTeX's default encoding sets it: an underscore is a rule, and ~ and ^ are accents."""
    return unicodedata.normalize("NFC", text).translate(str.maketrans("˜ˆ", "~^", "_ "))


def main(folder: Path) -> int:
    """Print what is wrong, and return the number of faults."""
    small = {"network.aps": 9, "network.side_m": 150.0, "traffic.initial_ues": 5, "duration_s": 3.0}
    scenario = cfaccess.Scenario.load("nr", small | {"traffic.rate_per_s": 1.0})
    swept = cfaccess.sweep(
        scenario, vary={"cpu.theta": [0.0, 1.0], "air.latency_s": [5e-4, 2e-3]}, replications=2
    )
    names = [NAME, "«Þór»", "a-rather-long-name/of_an.entrant", "W" * 30]
    entrants = {"θ = 1": {}} | {name: {"cpu.theta": index / 5} for index, name in enumerate(names)}
    compared = cfaccess.compare(scenario, entrants, replications=2)
    for name, source in (("run", cfaccess.run(scenario)), ("sweep", swept), ("comparison", compared)):
        report.export_tex(source, folder / f"{name}.tex")
    report.save_journal_plot(swept, folder / "plot.pdf")
    (folder / "paper.tex").write_text(DOCUMENT.replace("PROSE", escaped(LATIN_1)), encoding="utf-8")

    def output(*command: str) -> str:
        done = subprocess.run(command, cwd=folder, check=False, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{command[0]} failed:\n{done.stdout[-1000:]}{done.stderr}")
        return done.stdout

    log = output("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper")
    text, fonts = output("pdftotext", "paper.pdf", "-"), output("pdffonts", "plot.pdf").splitlines()[2:]
    faults = {
        "A table does not fit the column.": "Overfull" in log,
        "An entrant's name is changed.": any(plain(name) not in plain(text) for name in names[:3]),
        "A font of the plot is of type 3 or not embedded.": any(
            "Type 3" in f or " yes " not in f for f in fonts
        ),
    }
    print(
        "\n".join(fault for fault, found in faults.items() if found)
        or "All three tables and the plot compile."
    )
    return sum(faults.values())


if __name__ == "__main__":
    if missing := [name for name in ("pdflatex", "pdftotext", "pdffonts") if not shutil.which(name)]:
        sys.exit(f"{missing[0]} is not installed.\n\n{__doc__}")
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch)))
