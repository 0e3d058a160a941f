"""Users' names stay text in every format, numbers line up, and JSON is strict."""

import csv
import io
import json
import math
import re
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np
import pytest

from symgmm.display import charts, tex
from symgmm.display.cells import formatted
from symgmm.display.document import Chart, Code, Facts, Grid, Heading, Number, Paragraph, Series
from symgmm.display.formats import FORMATS, render
from symgmm.display.result import Result
from symgmm.errors import ModelError, SymgmmError

NAMES = ["<b>", "a_b%", "=1+1", "@x", "-2+3", "a|b", "$x$ & {y}", r"\input{z}", "[a](b)", "*x*", '"q", r', "#1 ~^"]


@dataclass(frozen=True, repr=False)
class Shown(Result):
    name: str = "x"
    content: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    warnings: tuple = ()

    def _content(self):
        return self.content

    def _document(self):
        name = self.name
        return [Heading(name), Paragraph(name), Facts([(name, name)]), Grid([name, name], [[name, -1.5]]), Code(name)]

    def _charts(self):
        name = self.name
        series = [Series(name, [0, 1], [0, 1], labels=[(0, name)]), Series(f"_{name}", [0.5], [0.2], "points")]
        return [Chart(name, name, name, series, [(0.5, name)], [(0.5, name)], [(-math.inf, 0.3)])]


def texts_of(markup):
    return [text for text in ElementTree.fromstring(f"<div>{markup}</div>").itertext() if text.strip()]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_stays_text_in_html(name):
    assert texts_of(Shown(name).to_html()) == [*[name] * 7, "-1.5000", name]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_stays_text_in_csv(name):
    cells = [cell for row in csv.reader(io.StringIO(Shown(name).to_csv())) for cell in row]
    safe = f"'{name}" if name[0] in "=+-@" else name
    assert cells == [*[safe] * 7, "-1.5", safe]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_stays_text_in_markdown(name):
    escaped = render([Paragraph(name)], "markdown")
    assert re.sub(r"\\(.)", r"\1", escaped) == name
    assert not re.search(r"^[-+]|[<>|*_\[\]$&#~\\]", re.sub(r"\\.", "a", escaped))
    assert Shown(name).to_markdown().partition("```")[0].count(escaped) == 7


@pytest.mark.parametrize("name", NAMES)
def test_a_name_stays_text_in_latex(name):
    escaped = tex.escape(name)
    assert not re.search(
        r"[\\#$%&_{}<>|~^\[\]*]", re.sub(r"\\[#$%&_{}]|\\text[a-z]+\{\}|\{([\[\]*]|'')\}", "", escaped)
    )
    assert Shown(name).to_latex().partition("flushleft")[0].count(escaped) == 7


@pytest.mark.parametrize("name", ["<b>", "$x_$"])
def test_a_name_stays_text_in_a_chart(name):
    (chart,) = Shown(name)._charts()
    picture = charts.svg(chart)
    assert (texts_of(picture).count(name), texts_of(picture).count(f"_{name}")) == (7, 1)
    assert picture == charts.svg(chart)


@pytest.mark.parametrize("format", FORMATS)
def test_control_characters_never_reach_the_output(format):
    assert render(Shown("a\x1b[2J\x00b")._document(), format).replace("\n", "").isprintable()


def test_latex_is_ascii():
    assert tex.escape("é χ²(1)") == r"\'{e} \ensuremath{\chi}\textsuperscript{2}(1)"
    assert tex.escape("賃") == r"\symgmmchar{36035}{\symgmmmissing{8CC3}}"


def test_code_cannot_end_its_own_fence():
    assert render([Code("```")], "markdown") == "````\n```\n````"


def test_json_is_strict():
    content = {
        "a": np.array([[1.5, np.nan]]),
        "b": (np.float32("inf"), -math.inf),
        "c": {1: np.True_},
        "n": np.int64(3),
    }
    found = json.loads(Shown(content=content).to_json(), parse_constant=pytest.fail)
    assert found == {
        "schema": 1,
        "a": [[1.5, None]],
        "b": [None, None],
        "c": {"1": True},
        "n": 3,
        "options": {},
        "warnings": [],
    }


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (0.061397, "0.06140"),
        (-1122.0216, "-1122.02"),
        (-0.0, "0.0000"),
        (3.2e-9, "3.200e-09"),
        (0.99996, "1.0000"),
        (math.nan, ""),
        (1234567, "1,234,567"),
        (np.True_, "yes"),
        (Number(1e-9, "pvalue"), "<0.0001"),
        (Number(0.05, "percent"), "5.00%"),
        (Number(math.inf, "statistic"), "inf"),
        (Number(0.25, pattern="({})"), "(0.2500)"),
    ],
)
def test_digits(cell, text):
    assert formatted(cell) == text


def test_a_text_table_lines_up_on_the_point():
    rows = [["const", -1122.0216, Number(0.5, "pvalue")], ["賃金", 0.061397, Number(0, "pvalue")], ["n", 428]]
    assert render([Grid(["", "estimate", "p"], rows, [2])]).split("\n") == [
        "           estimate         p",
        "-----------------------------",
        "const   -1122.02       0.5000",
        "賃金        0.06140   <0.0001",
        "-----------------------------",
        "n         428",
        "-----------------------------",
    ]


def test_an_unknown_format_gets_a_suggestion():
    with pytest.raises(ModelError, match="did you mean `latex`"):
        render([], "latx")


def test_a_file_is_written_whole_or_not_at_all(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "table.md"
    text = Shown("first", warnings=("weak",)).to_markdown(path)
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(SymgmmError, match="no space left"):
        Shown("second").to_markdown(path)
    assert text.endswith("Warning: weak")
    assert [file.read_text() for file in tmp_path.iterdir()] == [text + "\n"]
    with pytest.raises(SymgmmError, match="folder does not exist"):
        Shown().to_csv(tmp_path / "missing" / "table.csv")


def test_a_legend_covers_nothing_and_an_unlabelled_axis_is_hidden(tmp_path):
    series = [Series(name, [0, 1], [k, k]) for k, name in enumerate("ab")]
    (axes,) = charts.plot([Chart("title", "x", "", series)], tmp_path / "chart.png", pytest.fail).axes
    assert axes.get_legend().get_window_extent().y1 < axes.xaxis.label.get_window_extent().y0
    assert not axes.yaxis.get_visible()


def test_a_plot_takes_its_format_from_the_path(tmp_path):
    Shown().plot(tmp_path / "chart.png")
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(SymgmmError, match="the formats are"):
        Shown().plot(tmp_path / "chart.docx")
