"""LaTeX loses no character, prints no two names alike, and keeps tables on the page."""

import re
import shutil
import subprocess
import unicodedata

import pytest

from symgmm.algebra.terms import column
from symgmm.display import tex
from symgmm.display.document import Facts, Grid, Heading, Paragraph
from symgmm.display.formats import render
from symgmm.display.notation import formula

ENGINES = ["pdflatex", "xelatex", "lualatex"]
CHARACTERS = [c for c in map(chr, [*range(0x21, 0x530), *range(0x1E00, 0x2300), 0x8CC3]) if c.isprintable()]


def compiled(engine, blocks, folder, around="%s"):
    """The log, and the text of each page."""
    if not (shutil.which(engine) and shutil.which("pdftotext")):
        pytest.skip(f"needs {engine} and pdftotext")
    (folder / "table.tex").write_text(render(blocks, "latex"), "ascii")
    body = around % r"\input{table}"
    preamble = r"\documentclass{article}\usepackage{booktabs,amsmath}\pagestyle{empty}"
    (folder / "paper.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    command = [engine, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=200)
    assert run.returncode == 0, run.stdout[-2000:]
    text = subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], cwd=folder, encoding="utf-8")
    return (folder / "paper.log").read_text("utf-8", "replace"), text.split("\f")[:-1]


def labels(names):
    latex = render([Grid(["", "n"], [[name, 1] for name in names])], "latex")
    return [" ".join(label.split()) for label in re.findall(r"(?m)^(.*) & \$1\$", latex)]


def test_distinct_letters_are_written_distinctly():
    letters = {c for c in CHARACTERS if c.isalpha() and unicodedata.is_normalized("NFKC", c)}
    assert len(set(map(tex.escape, letters))) == len(letters)
    assert tex.escape("a\u0301\u0302") != tex.escape("a\u0301") != tex.escape("a\u0301\u200b")


@pytest.mark.parametrize(
    ("names", "printed"),
    [
        (["cop", "сор"], ["cop", "[U+0441][U+043E][U+0440]"]),
        (["a b", "a  b", "a\xa0b", "a b "], ["a b", "a [U+0020]b", "a[U+00A0]b", "a b[U+0020]"]),
        (["µ", "μ"], ["[U+00B5]", "[U+03BC]"]),
        (['a"', "a''", "a’'"], ["a[U+0022]", "a''", "a[U+2019]'"]),
        (["Śląsk", "Ślask", "сор"], ["Śląsk", "Ślask", "сор"]),
        (["цена c", "цена с"], ["цена c", "цена [U+0441]"]),
    ],
)
def test_names_that_would_look_alike_are_told_apart(names, printed):
    assert labels(names) == list(map(tex.escape, printed))


@pytest.mark.parametrize("format", ["latex", "markdown", "html"])
@pytest.mark.parametrize(("first", "second"), [("x1", "x_1"), ("beta", "β")])
def test_symbols_that_would_look_alike_are_shown_as_typed(format, first, second):
    blocks = [formula(column(first)), formula(column(second)), formula(column("y2"))]
    assert blocks[0].latex == blocks[1].latex
    one, other, third = render(blocks, format).split("\n\n")
    assert one != other and first in one
    assert third == render(blocks[2:], format)


@pytest.mark.parametrize("engine", ENGINES)
def test_no_character_is_lost(engine, tmp_path):
    runs = ["".join(CHARACTERS[k : k + 4]) for k in range(0, len(CHARACTERS), 4)]
    blocks = [Heading("Śląsk Москва 賃"), *map(Paragraph, runs), *(formula(column(run)) for run in runs)]
    log, pages = compiled(engine, blocks, tmp_path)
    assert "Missing character" not in log and "U+8CC3 is printed as its number" in log
    assert "[U+8CC3]" in pages[0] and not re.search(r"U\+04[1-4]|U\+0105", "".join(pages))


def test_output_may_be_input_twice_and_a_heading_may_be_expanded(tmp_path):
    around = r"\makeatletter\def\subsection*#1{\protected@edef\title{#1}\title\par}\input{table}%s"
    _, (page,) = compiled("pdflatex", [Heading("Москва 賃")], tmp_path, around)
    assert page.count("[U+8CC3]") == 2


@pytest.mark.parametrize("engine", ENGINES)
def test_a_long_table_breaks_over_pages_under_its_head(engine, tmp_path):
    rows = [row for k in range(230) for row in ([f"row{k}", k], ["", f"error{k}"])]
    blocks = [Paragraph("Text. " * 400), Grid(["name", "estimate"], rows), Facts([("fact", "word " * 30)] * 40)]
    log, pages = compiled(engine, blocks, tmp_path)
    assert "Overfull" not in log and "".join(pages).count("fact") == 40
    assert re.findall(r"row(\d+)", "".join(pages)) == list(map(str, range(230)))
    for page in pages:
        assert re.findall(r"row(\d+)", page) == re.findall(r"error(\d+)", page)
        assert "row" not in page.partition("estimate")[0]


@pytest.mark.parametrize("around", ["%s", r"\begin{table}\centering%s\end{table}"])
@pytest.mark.parametrize(("rows", "columns"), [(3, 7), (3, 16), (35, 7)])
def test_a_wide_table_stays_within_the_margins(rows, columns, around, tmp_path):
    cells = [["a very long label " * 4, *[-1234.5] * columns]] + [["x", *[-1234.5] * columns]] * (rows - 1)
    log, pages = compiled("pdflatex", [Grid(["", *["title"] * columns], cells)], tmp_path, around)
    assert "Overfull" not in log and "".join(pages).count("1234.50") == rows * columns
