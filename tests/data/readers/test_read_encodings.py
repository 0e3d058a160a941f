"""Text in older encodings is read right, by detection or by the option."""

import pandas as pd
import pytest

import symgmm
from symgmm.data.readers import open_table
from symgmm.errors import DataError, ModelError

WORDS = [
    ("mac-roman", "Québec|Zürich|Malmö"),
    ("mac-roman", "São Paulo|Bogotá"),
    ("cp1252", "Köln"),
    ("cp1252", "Škoda|Åland|Tromsø"),
    ("cp1252", "Åland|Tromsø|Växjö"),
    ("mac-roman", "México|Perú|España"),
    ("cp1252", "Città|Forlì"),
    ("cp1252", "Coruña|Málaga|León"),
    ("cp1252", "µg/m³|€ 5|Côte d’Ivoire"),
    ("cp1250", "Śląsk|Łódź|Kraków"),
    ("cp1250", "Plzeň|Břeclav|České Budějovice"),
    ("cp1251", "Москва|Казань"),
    ("cp1253", "Αθήνα|Πάτρα|Λάρισα"),
    ("gbk", "北京|上海|广州"),
    ("shift_jis", "東京|大阪|さいたま"),
    ("euc_kr", "서울|부산|대구"),
]


def towns(table):
    return sorted(table.read(["town"])["town"].categories().levels)


@pytest.mark.parametrize(("encoding", "words"), WORDS)
def test_encoding_is_found_or_given(opened, encoding, words):
    words = sorted(words.split("|"))
    raw = ("x,town\n" + "".join(f"1,{word}\n" for word in words)).encode(encoding)
    table = opened(raw)
    assert towns(table) == words
    assert "the option `encoding`" in table.notes[0]
    table = opened(raw, encoding=encoding)
    assert (towns(table), table.notes) == (words, [])


def test_one_foreign_byte_does_not_garble_utf8(opened):
    raw = "x,town\n1,Köln\n2,Łódź\n3,Zürich\n".encode() + "4,Liège\n".encode("cp1252")
    assert towns(opened(raw)) == ["Köln", "Liège", "Zürich", "Łódź"]


def test_the_option_reaches_old_stata_files_and_is_checked(tmp_path):
    stored = "İzmir".encode("cp1254").decode("latin-1")
    pd.DataFrame({"x": [1.0, 3, 8], "town": [stored, stored, "Van"]}).to_stata(tmp_path / "old.dta", version=114)
    model = symgmm.parse('sample town == "İzmir"\nparam m\nmoment x - m')
    assert model.fit(tmp_path / "old.dta", encoding="Windows-1254").params["m"] == pytest.approx(2)
    (tmp_path / "data.csv").write_bytes(b"x,town\n1,K\xf6ln\n")
    with pytest.raises(DataError, match="is not in utf-8"):
        model.fit(tmp_path / "data.csv", encoding="utf8")
    for wrong in ("klingon", "zip", "rot13", "unicode_escape", 8):
        with pytest.raises(ModelError, match="`encoding` must be"):
            model.fit(tmp_path / "data.csv", encoding=wrong)
    assert "has no effect" in open_table({"x": [1]}, encoding="cp1250").notes[0]
