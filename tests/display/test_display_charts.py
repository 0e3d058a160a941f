"""Plots find their glyphs, leave global state alone, and show once in a notebook."""

import re
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, pyplot
from PIL import Image

import symgmm
from symgmm.cli.main import main
from symgmm.display import charts
from symgmm.display.document import Chart, Series

LINES = [Series("賃金", [1, 100], [1, 1000]), Series("b", [1, 100], [5, 50], "joined")]
CHART = Chart("賃金", "x", "y", LINES, log_x=True, log_y=True, ticks=[(1, "$賃$"), (100, "b")])
MODEL = "param 賃金\nmoment y - 賃金\n"


@pytest.fixture
def installed(monkeypatch):
    """The system's font files, at first none. Matplotlib's list has only its own."""
    files, manager = [], font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", [e for e in manager.ttflist if matplotlib.get_data_path() in e.fname])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    return files


def font_of_squares(path, characters):
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    for corner in ((0, 800), (900, 800), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "square"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics(dict.fromkeys((".notdef", "square"), (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("kind", ["png", "pdf", "svg", "eps"])
def test_installed_fonts_supply_the_glyphs(installed, tmp_path, kind):
    (tmp_path / "broken.ttf").write_text("not a font")
    installed += [font_of_squares(tmp_path / "One.ttf", "賃"), font_of_squares(tmp_path / "Two.ttf", "金")]
    installed.append(str(tmp_path / "broken.ttf"))
    listed = list(font_manager.fontManager.ttflist)
    (axes,) = charts.plot([CHART], tmp_path / f"chart.{kind}", pytest.fail).axes
    assert axes.get_title("left") == "賃金"
    assert axes.get_xticklabels()[0].get_fontfamily()[-2:] == ["One", "Two"]
    assert font_manager.fontManager.ttflist == listed


def test_without_a_font_one_warning_names_the_characters(installed, tmp_path):
    found = symgmm.parse(MODEL).fit({"y": [1.0, 2, 4]}).confset("賃金", stat="wald")
    with pytest.warns(UserWarning, match=r"賃 \[U\+8CC3\] and 金 \[U\+91D1\].*install a font") as caught:
        (axes,) = found.plot(tmp_path / "set.png").axes
    assert [warning.filename for warning in caught] == [__file__]
    assert axes.get_xlabel() == "[U+8CC3][U+91D1]"


@pytest.mark.filterwarnings("error:Glyph")
def test_the_command_gives_that_warning_as_its_others(installed, tmp_path, capsys):
    (tmp_path / "m.model").write_text(f'data "d.csv"\n{MODEL}', "utf-8")
    (tmp_path / "d.csv").write_text("y\n1\n2\n4\n")
    words = ["confset", str(tmp_path / "m.model"), "--of", "賃金", "--stat", "wald", "--plot", str(tmp_path / "s.png")]
    assert main(words) == 0
    assert "warning: no installed font has 賃" in capsys.readouterr().err


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("kind", ["page", "png", "pdf", "svg", "eps", "jpg", "tiff"])
def test_drawing_never_touches_global_settings(installed, tmp_path, monkeypatch, kind):
    def draw():
        return charts.svg(CHART) if kind == "page" else charts.plot([CHART], tmp_path / f"c.{kind}", told.append)

    if kind == "pdf" and matplotlib.__version_info__ < (3, 11):
        pytest.skip("earlier matplotlib changes the filters as it embeds a font")
    told = []
    # What matplotlib does as it is imported is not ours.
    draw()
    with monkeypatch.context() as patch:
        patch.setattr(warnings.catch_warnings, "__enter__", lambda _: pytest.fail("the filters were changed"))
        patch.setattr(matplotlib.RcParams, "__setitem__", lambda *_: pytest.fail("a setting was changed"))
        assert draw()


def test_a_jpeg_shows_what_the_png_does(tmp_path):
    chart = Chart("title", "x", "y", LINES[1:])
    for name in ("c.png", "c.jpg"):
        charts.plot([chart], tmp_path / name, pytest.fail)
    png, jpeg = (np.asarray(Image.open(tmp_path / name).convert("L"), float) for name in ("c.png", "c.jpg"))
    assert np.corrcoef(png.ravel(), jpeg.ravel())[0, 1] > 0.99


@pytest.mark.skipif(pd.__version__.startswith("2."), reason="pandas 2 changes the filters as it makes an index")
def test_reports_are_the_same_on_every_thread(monkeypatch):
    model, data = symgmm.parse("param m\nmean y = m * 賃金"), {"y": [1.0, 2, 4, 3], "賃金": [1.0, 2, 3, 4]}

    def pages(_):
        return model.report(data=data).to_html(), charts.svg(CHART)

    alone, interval = pages(0), sys.getswitchinterval()
    monkeypatch.setattr(warnings.catch_warnings, "__enter__", lambda _: pytest.fail("the filters were changed"))
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert set(pool.map(pages, range(8))) == {alone}
    finally:
        sys.setswitchinterval(interval)
        monkeypatch.undo()


def test_charts_of_one_page_share_no_id_and_refer_to_their_own():
    pictures = [charts.svg(CHART), charts.svg(replace(CHART, y_label=""))]
    first, second = (set(re.findall(' id="([^"]*)', picture)) for picture in pictures)
    assert first and first.isdisjoint(second)
    assert set(re.findall(r'(?:href="|url\()#([^")]*)', pictures[0])) == first


def test_a_script_can_show_the_plot_with_pyplot():
    figure = charts.plot([Chart("title", "x", "y", LINES[1:])], None, pytest.fail)
    figure._repr_mimebundle_()
    assert pyplot.gcf() is figure
    pyplot.close(figure)


def test_a_figure_that_a_notebook_has_shown_leaves_pyplot(monkeypatch):
    figure = charts.plot([Chart("title", "x", "y", LINES[1:])], None, pytest.fail)
    monkeypatch.setattr(pyplot, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    assert pyplot.fignum_exists(figure.number)
    assert figure._repr_mimebundle_(include=None, exclude=None) is None
    assert not pyplot.fignum_exists(figure.number)
