"""A model means the same however it was typed, pasted or saved."""

import codecs
import unicodedata

import pytest

from symgmm.encoding import decode
from symgmm.errors import ModelError
from symgmm.language.resolve import expression_from, load, parse

TEXT = """data "données.csv"  # année
let X = [1,
         éduc]
param b[X]

moment (y - X'b) * X
transform t {
    y -> 2 * y
    b -> 2 * b
}
"""


def meaning(model):
    return model.data, model.criterion.conditions, model.transforms["t"].parameters


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_endings(tmp_path, encoding, ending):
    path = tmp_path / "saved.model"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    model = load(path)
    assert meaning(model) == meaning(parse(TEXT))
    assert model.criterion.span.place.endswith(":6:1")
    assert bool(model.warnings) == (encoding in ("utf-16-le", "utf-16-be", "cp1252"))


@pytest.mark.parametrize(
    "text",
    [
        TEXT.rstrip(),
        "\ufeff\n\n" + TEXT,
        TEXT.replace(" ", "\t"),
        TEXT.replace(" ", "\u00a0"),
        TEXT.replace(" ", "\u2005"),
        TEXT.replace("\n", "  \r\n"),
        TEXT.replace("\n", "\u2028"),
        TEXT.replace("\n", " # it's ( \" {\n"),
        TEXT.replace(" {", "\n{"),
        TEXT.replace('"données.csv"', "“données.csv”").replace("->", "→"),
        unicodedata.normalize("NFD", TEXT),
    ],
)
def test_layouts(text):
    assert meaning(parse(text)) == meaning(parse(TEXT))


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("y − X′b", "y - X'b"),
        ("y – X’b × 2", "y - X'b * 2"),
        ("x ≤ 1 or x ≠ y", "x <= 1 or x != y"),
        ("x² + x¹² + x⁻¹", "x^2 + x^12 + x^-1"),
        ("b[x*z] + b[x²]", "b[x·z] + b[x^2]"),
        ("region == “South”", 'region == "South"'),
    ],
)
def test_pasted_signs(pasted, plain):
    model = parse("let X = [x·z, x²]\nparam b[X]")
    assert expression_from(model, pasted) is expression_from(model, plain)


def test_quoted_text_is_left_as_it_is():
    term = expression_from(parse(""), '`m² − #(` == "a–b #)"')
    assert [arg.value for arg in term.args] == [("m² − #(", 0), "a–b #)"]


def test_a_binary_file_or_a_folder_is_refused(tmp_path):
    (tmp_path / "data.gz").write_bytes(b"\x1f\x8b\x08\x00" + bytes(range(128, 256)))
    with pytest.raises(ModelError, match="plain text") as caught:
        load(tmp_path / "data.gz")
    assert str(caught.value).replace("\n", "").isprintable()
    with pytest.raises(ModelError, match="cannot read"):
        load(tmp_path)


def test_colour_codes_are_not_taken_for_brackets():
    with pytest.raises(ModelError, match=r"invisible character U\+001B"):
        parse("\x1b[1mparam\x1b[0m a")


def test_decoding_never_raises():
    assert len(decode(bytes(range(128, 256)))[0]) == 128
    assert decode(codecs.BOM_UTF16_LE + b"a\x00b") == ("a\ufffd", None)
    assert decode(b"a\r\n\x1a") == ("a\n", None)
