"""Users' names stay text in every export of every result, and the LaTeX compiles."""

import csv
import io
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import symgmm

MODELS = Path(__file__).parents[2] / "models"
NAMES = ("<b>", "a_b%", "=1+1")
# The names that each kind of result must show.
SHOWN = {
    "fit": NAMES[:2],
    "tests": NAMES[:2],
    "moments": NAMES[2:],
    "derived": NAMES[:2],
    "confset": NAMES[:1],
    "bootstrap": NAMES[:2],
    "validity": NAMES[2:],
    "compare": NAMES,
    "proof": NAMES[2:],
    "audit": NAMES[:2],
    "show": NAMES,
    "code": NAMES[:2],
    "report": NAMES,
}

AWKWARD = """
let X = [1, `<b>`, `a_b%`]
let Z = [1, `a_b%`, `=1+1`, w]
param b[X]
moment (y - X'b) * Z
hypothesis none: sum(b) = 0
transform units(k in (0, inf)) {
    `=1+1` -> k * `=1+1`
}
"""


@pytest.fixture(scope="module")
def awkward_results():
    z, w, x, u = np.random.default_rng(1).normal(size=(4, 80))
    data = {"y": x + u, "<b>": z + w + u / 2, "a_b%": x, "=1+1": z, "w": w}
    model = symgmm.parse(AWKWARD)
    fit, every = model.fit(data), "b[`<b>`] = b[`a_b%`]"
    return {
        "fit": fit,
        "tests": fit.test(every),
        "moments": fit.test_moments("=1+1"),
        "derived": fit.derive("b"),
        "confset": fit.confset("b[`<b>`]", stat="wald"),
        "bootstrap": fit.bootstrap(39),
        "validity": fit.validity(moments="=1+1"),
        "compare": symgmm.compare({"=1+1": fit, "<b>": model.fit(data, method="cue")}),
        "proof": model.prove(timeout=60),
        "audit": model.audit(data=data, hypothesis=every),
        "show": model.show(),
        "code": model.show("code"),
        "report": model.report(data=data),
    }


def read_html(text):
    """What a reader sees, and the tags."""
    parser, words, tags = HTMLParser(), [], set()
    parser.handle_data, parser.handle_starttag = words.append, lambda tag, _: tags.add(tag)
    parser.feed(text)
    return "".join(words), tags


@pytest.mark.parametrize("kind", SHOWN)
def test_names_stay_text(awkward_results, kind):
    result = awkward_results[kind]
    words, tags = read_html(result.to_html())
    cells = [cell for row in csv.reader(io.StringIO(result.to_csv())) for cell in row]
    assert "b" not in tags
    assert not [cell for cell in cells if re.match(r"\s*[=+@]|-[^0-9]", cell)]
    for name in SHOWN[kind]:
        assert name in words and name in str(result) and any(name in cell for cell in cells)
    outside_code = re.sub(r"(?ms)^(`{3,})$.*?^\1$", "", result.to_markdown())
    assert not re.search(r"(?<!\\)<b|a_b%", outside_code)
    assert not re.search(r"<b>|a_b|(?<!\\)%", result.to_latex())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_of_every_result_compiles_within_the_margins(awkward_results, tmp_path):
    long_derivatives = symgmm.load(MODELS / "boxcox_pml.model").show()
    body = "\n\n".join(result.to_latex() for result in [*awkward_results.values(), long_derivatives])
    preamble = r"\documentclass{article}\usepackage{booktabs,amsmath}\textwidth=6.5in\oddsidemargin=0in"
    (tmp_path / "all.tex").write_text(f"{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "all.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=120)
    assert run.returncode == 0, run.stdout[-2000:]
    assert not re.findall(r"Overfull \\hbox.*\n.*", run.stdout)
    assert (tmp_path / "all.pdf").stat().st_size > 10_000
