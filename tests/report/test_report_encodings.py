"""Results print on any standard output, and exports do not depend on it."""

import io
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from every_result import KINDS, every_result

from symgmm.cli.main import main
from symgmm.display.console import printable
from symgmm.display.document import Formula, Grid

MODELS = Path(__file__).parents[2] / "models"


def output(encoding):
    return redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding))


def exports(result):
    return [getattr(result, f"to_{format}")() for format in ("json", "latex", "markdown", "csv")]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437", "cp1251", "shift_jis"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_result_prints_and_exports_the_same(kind, encoding):
    result = every_result()[kind]
    with output("utf-8"):
        expected = exports(result)
        assert str(result) == result._rendered("text")
    with output(encoding):
        print(result, [result])
        assert exports(result) == expected


def test_the_parts_of_results_print():
    results = every_result()
    with output("ascii"):
        print(results["proof"].claims, results["proof"].claims["units:model"].steps, results["validity"].violations)
        assert r"law='\u03c7\xb2(1)'" in repr(results["fit"].overid)
    with output("utf-8"):
        assert "law='χ²(1)'" in repr(results["fit"].overid)


def test_columns_stay_aligned_and_names_distinct():
    grid = Grid(["", "law", "n"], [["β", "χ²(1)", 1], ["beta", "C(α)", 2], ["λ", "é", 3], ["賃", "", 4]])
    with output("cp1252"):
        assert printable([grid]).split("\n")[2:-1] == [
            r"\u03b2   chi2(1)    1",
            r"beta     C(alpha)   2",
            r"lambda   é          3",
            r"\u8cc3              4",
        ]


def test_a_matrix_is_not_left_crooked():
    matrix = Formula("A = [[λ], [1]]", "", lines=("A = [ λ ]", "    [ 1 ]"))
    with output("ascii"):
        assert printable([matrix]).strip() == "A = [[lambda], [1]]"


def test_the_command_respells_for_its_terminal_but_not_for_a_file(tmp_path):
    words = ["fit", str(MODELS / "demand.model")]
    with output("cp1252") as stream:
        assert main(words) == main([*words, "--output", str(tmp_path / "fit.txt")]) == 0
    stream.seek(0)
    assert "chi2(1)" in stream.read() and "χ²(1)" in (tmp_path / "fit.txt").read_text("utf-8")
