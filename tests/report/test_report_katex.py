"""KaTeX accepts the formulas of Markdown. To run KaTeX itself, install it with npm and set NODE_PATH."""

import json
import re
import shutil
import subprocess

import pytest
from every_result import every_result

from symgmm.algebra.terms import call, column, param, total
from symgmm.display.document import Formula
from symgmm.display.formats import render
from symgmm.display.notation import formula

NAMES = ["χ²(1)", "Śląsk", "цена", "賃金", "¥ℝ∭", "\u0301a\u0323\u0302\u0301", "a_b%$&#^~\\{}<|>", "ά°′"]
RENDER = """const katex = require("katex");
for (const latex of JSON.parse(require("fs").readFileSync(0))) katex.renderToString(latex, {displayMode: true});"""


@pytest.fixture(scope="module")
def formulas():
    blocks = [formula(column(name) * param(f"b[{name}]")) for name in NAMES]
    blocks.append(formula(total(call("log", column(f"x{k}")) for k in range(600))))
    blocks.append(Formula("stored", r"\text{\ensuremath{\partial}\textsuperscript{2}}"))
    texts = [render(blocks, "markdown"), *(result.to_markdown() for result in every_result().values())]
    return re.findall(r"(?ms)^\$\$\n(.*?)\n\$\$$", "\n".join(texts))


def test_formulas_hold_nothing_that_only_latex_knows(formulas):
    assert not re.search(r"\\ensuremath|\\textsuperscript|\\symgmm|\\[kcdv]\{", "".join(formulas))
    assert formulas[2] == r"\textit{цена} \cdot {b}_{\text{цена}}"
    assert any(r"{\partial}" in each for each in formulas)


def test_katex_sets_every_formula(formulas):
    if not shutil.which("node") or subprocess.run(["node", "-e", "require('katex')"], capture_output=True).returncode:
        pytest.skip("needs KaTeX")
    run = subprocess.run(["node", "-e", RENDER], input=json.dumps(formulas), capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-2000:]
