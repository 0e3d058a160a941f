"""Generated files: exact round trips, and a fuzz that lasts SYMGMM_FUZZ_SECONDS."""

import csv
import io
import itertools
import os
import random
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from provider_layouts import draw
from text_parsers import PARSERS, use_parser

from symgmm.data.readers.cells.columns import NumberColumn
from symgmm.data.readers.text.delimited import DelimitedTable
from symgmm.data.spelling import Spelling
from symgmm.errors import DataError

repeatable = settings(derandomize=True, deadline=None, max_examples=150, database=None)
floats = st.floats(allow_nan=False, allow_infinity=False)


def read(raw, parser="csv", spelling=None):
    with pytest.MonkeyPatch.context() as patch:
        use_parser(patch, parser)
        table = DelimitedTable("data.csv", raw, spelling or Spelling())
        return table, table.read(table.names)


@repeatable
@given(
    st.lists(st.tuples(floats, st.text('ab ,;"é', min_size=1).map("x{}x".format), st.none() | floats), min_size=1),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "A title\n", "Wages, by year; 1990\n\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(PARSERS),
)
def test_round_trip_is_exact(rows, separator, mark, encoding, title, quoting, parser):
    rows = [(0.5, "first", 1.5), *rows]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerow(["y", "label", "x"])
    for y, label, x in rows:
        writer.writerow([repr(y).replace(".", mark), label, "NA" if x is None else repr(x).replace(".", mark)])
    _, columns = read((title + text.getvalue()).encode(encoding), parser)
    ys, labels, xs = zip(*rows, strict=True)
    assert columns["y"].numbers().tolist() == list(ys)
    np.testing.assert_array_equal(columns["x"].numbers(), np.array(xs, float))
    found = columns["label"].categories()
    assert [found.levels[code] for code in found.codes] == list(labels)


@repeatable
@given(st.lists(st.integers(-(10**12), 10**12), min_size=1), st.sampled_from([",.", ".,", " ,", "\u00a0,", "'."]))
def test_grouped_amounts(cents, marks):
    amounts = [f"{amount / 100:,.2f}".translate(str.maketrans(",.", marks)) for amount in cents]
    _, columns = read(("k;y\n" + "".join(f"1;{amount}\n" for amount in amounts)).encode())
    assert columns["y"].numbers().tolist() == [amount / 100 for amount in cents]


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("parser", PARSERS[1:])
def test_fast_parsers_round_correctly(mark, parser):
    random_numbers = np.random.default_rng(1)
    values = random_numbers.normal(size=20_000) * 10.0 ** random_numbers.integers(-30, 12, 20_000)
    texts = [f"{value:.{digits}e}" for value, digits in zip(values, itertools.cycle([14, 16, 24]))]
    _, columns = read(("k;y\n" + "".join(f"1;{text.replace('.', mark)}\n" for text in texts)).encode(), parser)
    assert isinstance(columns["y"], NumberColumn)
    assert columns["y"].numbers().tolist() == list(map(float, texts))


KINDS = [
    ["1", "2", "-30", "NA", "", "007", "9007199254740993", "99999999999999999999"],
    ["2.5", "1.234", "-0.125", "1e5", ".", "1e400", "inf"],
    ["2,5", "1,234", "1.234,5", "7"],
    ["2020-01-31", "2020-02-29", "2020-03-31 10:00", "0000-00-00", "9999-12-31T23:59:59+14:00"],
    ["01/02/2020", "13/02/20", "2/13/2020", "1.2.99"],
    ["1990Q1", "1990q4", "1990m1", "1990-12", "1990w53", "Jan-90"],
    ["199001", "199112", "19900131", "1990.25", "640630"],
    ["TRUE", "FALSE", "5%", "$3", "(4)", "-"],
    ["North", "São Paulo", "a, b", "Total", "Source: x"],
    ["1990", "1991", "2021p", "Mean", "SD", "Transform:", "in millions", "(1)", "#REF!"],
    ["-99", "-99.0", "C", "3", " 4 ", "1E2", "01.2020", "0x1F", "+5"],
]
SCRAPS = [*(text.encode() for text in '\n\r\t ,;|"#.-+eE09%\0\ufeff\u00a0−²٣'), b'""', b"\xff", b"sep=;\n", b"\n\n"]


def damaged_file(chance):
    separator = chance.choice(",,,;;\t| ")
    kinds = [chance.sample(kind, chance.randint(1, 3)) for kind in chance.choices(KINDS, k=chance.randint(1, 4))]
    rows = [[f"c{k}" for k in range(len(kinds))]]
    rows += [[chance.choice(kind) for kind in kinds] for _ in range(chance.choice([0, 1, 3, 8, 40, 220]))]
    if chance.random() < 0.2:
        rows = draw(chance.random()).rows
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=chance.choice(["\n", "\r\n"])).writerows(rows)
    raw = bytearray(text.getvalue().encode(chance.choice(["utf-8"] * 6 + ["utf-16", "cp1252"])))
    for _ in range(chance.choice([0, 1, 1, 2, 5, 30])):
        at = chance.randint(0, len(raw))
        raw[at : at + chance.choice([0, 0, 1, 5])] = chance.choice([*SCRAPS, b"", chance.randbytes(2)])
    return bytes(raw)


def outcome(raw, parser, spelling):
    """The rows read, and each column's numbers and levels, None where it is refused. Any other exception escapes."""
    try:
        table, columns = read(raw, parser, spelling)
    except DataError:
        return None
    found = {None: table.lines}
    for name, column in columns.items():
        views = {}
        for view in ("numbers", "categories", "periods"):
            try:
                views[view] = getattr(column, view)()
            except DataError:
                views[view] = None
        assert len(views["categories"].codes) == column.size == len(table.lines)
        levels = views["categories"].levels
        found[name] = views["numbers"], [levels[code] if code >= 0 else None for code in views["categories"].codes]
    return found


@pytest.mark.filterwarnings("error")
@pytest.mark.timeout(900)
def test_fuzz_gives_values_or_a_message_and_the_parsers_agree():
    deadline = time.monotonic() + float(os.environ.get("SYMGMM_FUZZ_SECONDS", 2))
    for seed in itertools.takewhile(lambda _: time.monotonic() < deadline, itertools.count()):
        chance = random.Random(seed)
        raw = damaged_file(chance)
        decimal, dates = chance.choice([None, None, ".", ","]), chance.choice([None, None, "dmy", "mdy"])
        spelling = Spelling(decimal=decimal, dates=dates, missing=chance.choice([(), (), (-99.0, "C")]))
        try:
            careful, *fast = (outcome(raw, parser, spelling) for parser in PARSERS)
            np.testing.assert_equal(fast, [careful] * len(fast))
        except Exception as error:
            error.add_note(f"seed {seed}, {spelling}: {raw!r}")
            raise
    print(f"{seed + 1} files")
