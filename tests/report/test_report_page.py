"""The one-file report."""

import hashlib
import html
import pickle
import re
import shutil
import subprocess
import sys
from importlib.metadata import PackageNotFoundError
from pathlib import Path

import pytest

import symgmm
from symgmm.cli.main import main

MODELS = Path(__file__).parents[2] / "models"
MEAN = "param m\nmean y = m\n"
# Run in a copy of the page without its policy, which forbids scripts.
PROBE = """<script>
const sized = (tag) => [...document.querySelectorAll(tag)].filter(e => e.getBoundingClientRect().height > 8).length;
const [above, below] = [...document.querySelector("mfrac").children].map(e => e.getBoundingClientRect().top);
document.title = [sized("figure svg"), performance.getEntriesByType("resource").length,
  document.documentElement.scrollWidth <= innerWidth, above < below].join(" ");
</script>"""


def titles(report):
    return re.findall("<h2>(.*)</h2>", report.to_html())


@pytest.fixture(scope="module")
def demand():
    return symgmm.load(MODELS / "demand.model").report()


def test_everything_that_applies_is_there(demand):
    assert " ".join(titles(demand)) == "Model Estimates Diagnostics Tests Validity Proofs Audits Units Provenance"
    page, sections, model = demand.to_html(), demand.to_dict()["sections"], symgmm.load(MODELS / "demand.model")
    assert sections["estimates"] == [model.fit().to_dict()]
    assert f"{model.fit().params['e']:.4f}" in page and html.escape(model.text.strip()) in page
    assert [audit["hypothesis"] for audit in sections["audits"]] == ["sum", "ratio"]
    assert hashlib.sha256((MODELS / "demand.csv").read_bytes()).hexdigest() in page
    assert f"symgmm {symgmm.__version__}" in page and "initial = instruments" in page
    assert sections["units"] == [model.audit(auto=True).to_dict()] and "depends on the units of" in page
    assert (page.count("<svg"), demand.warnings) == (8, ())


def test_the_page_stands_alone_and_is_the_same_every_time(demand):
    page = demand.to_html()
    assert not re.search(r"<script|<iframe|<img|@import|\ssrc=|\son\w+=", page)
    assert all(target.startswith(("#", "data:")) for target in re.findall(r'(?:href="|url\()([^")]*)', page))
    assert page.isascii() and str(MODELS) not in page
    assert pickle.loads(pickle.dumps(demand)).to_html() == page


def test_what_does_not_apply_is_left_out():
    report = symgmm.parse(MEAN).report(data={"y": [1.0, 2, 4]})
    assert titles(report) == ["Model", "Estimates", "Diagnostics", "Units", "Provenance"]
    assert "Residuals of y" in report.to_html()


def test_the_units_of_very_many_columns_are_audited_only_on_request(monkeypatch):
    monkeypatch.setattr("symgmm.report.sections._MOST_COLUMNS", 0)
    report = symgmm.parse(MEAN).report(data={"y": [1.0, 2, 4]})
    assert "does it on request" in report.to_html() and report.to_dict()["sections"]["units"] == []


def test_a_model_with_no_criterion_gets_its_proofs():
    text = "param a, b in (0, inf)\nhypothesis one: a * b = 1\nhypothesis two: a = 1 / b\nequivalent one, two"
    report = symgmm.parse(text).report()
    assert titles(report) == ["Model", "Proofs", "Provenance"]
    assert "<summary>one&lt;=&gt;two: proved</summary>" in report.to_html()


def test_a_part_that_fails_says_why_and_spares_the_rest(tmp_path):
    report = symgmm.parse(MEAN + "hypothesis never: m^2 = -1\nhypothesis fine: m = 2").report(data={"y": [1.0, 2, 4]})
    never, fine = report.to_dict()["sections"]["tests"]
    assert "nothing satisfies" in never["error"] and "fine" in fine["hypotheses"]
    assert "The test of `never` failed" in report.to_html() and report.warnings[0] == never["error"]
    assert report.to_dict()["sections"]["units"][0]["audits"]["shift(y)"][0]["hypothesis"] is None
    without_data = symgmm.load(MODELS / "demand.model").report(data=tmp_path / "absent.csv")
    assert titles(without_data) == ["Model", "Estimates", "Proofs", "Provenance"]
    assert "The estimate failed: no data file" in without_data.to_html()


def test_data_in_memory_are_hashed_by_the_columns_used():
    def hashed(**data):
        return symgmm.parse(MEAN).report(data=data).to_dict()["sections"]["provenance"][0]["data"]["sha256"]

    assert hashed(y=[1, 2, 4]) == hashed(y=[1.0, 2.0, 4.0], idle=[0, 0, 0]) != hashed(y=[1, 2, 4.000001])


def test_without_matplotlib_a_note_stands_for_the_plots(demand, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "<svg" not in demand.to_html() and "plots need matplotlib" in demand.to_html()


def test_the_command_writes_the_page_but_never_over_its_inputs(tmp_path, capsys):
    (tmp_path / "m.model").write_text(f'data "d.csv"\n{MEAN}')
    (tmp_path / "d.csv").write_text("y\n1\n2\n4\n")
    names = ("m.html", "d.csv", "m.model")
    assert [main(["report", str(tmp_path / "m.model"), "--output", str(tmp_path / n)]) for n in names] == [0, 2, 2]
    assert (tmp_path / "m.html").read_text().startswith("<!DOCTYPE html>")
    assert capsys.readouterr().err.count("would overwrite") == 2


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_sets_the_mathematics_and_the_plots(demand, tmp_path):
    page = re.sub("<meta http-equiv[^>]*>", "", demand.to_html())
    (tmp_path / "page.html").write_text(page.replace("</body>", f"{PROBE}</body>"))
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--disable-component-update"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=500,900", "--dump-dom"]
    run = subprocess.run(
        ["chromium", *flags, (tmp_path / "page.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    assert "<title>6 0 true true</title>" in run.stdout[:1000]


def test_a_report_needs_no_installed_metadata(monkeypatch):
    def missing(name):
        raise PackageNotFoundError(name)

    monkeypatch.setattr("symgmm.report.provenance.version", missing)
    (provenance,) = symgmm.parse("param a").report().to_dict()["sections"]["provenance"]
    assert (provenance["versions"]["symgmm"], provenance["versions"]["numpy"]) == (symgmm.__version__, "unknown")
