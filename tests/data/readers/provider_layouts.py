"""Tables dressed as data providers dress them, from a seed, with the values that a reader must find."""

import csv
import io
import random
from typing import NamedTuple

KEYS = {
    "years": lambda k: str(1800 + k),
    "months": lambda k: f"{1926 + k // 12}{k % 12 + 1:02}",
    "dates": lambda k: f"{k % 12 + 1}/1/{1959 + k // 12}",
    "quarters": lambda k: f"{1947 + k // 4}Q{k % 4 + 1}",
    "month names": lambda k: f"{['Jan', 'Apr', 'Jul', 'Oct'][k % 4]} {1947 + k // 4}",
    "numbers": lambda k: str(10001 + 7 * k),
    "names": lambda k: f"{'BCDFG'[k % 5]}{'aeiou'[k // 5 % 5]}{'lmnrst'[k // 25 % 6]}{'a' * (k // 150)}ia",
}
NAMES = ["gdp", "inf", "Mkt-RF", "unem", "CPIAUCSL", "x1", "Real wage", "Total sales"]
TITLES = [
    [],
    [["Table 3. Output and prices"]],
    [["This file was created using the 202312 database."], []],
    [["Unemployment", " 1948-1953", " percent"]],
    [["Prices", " wages and output", " by year", " 2020", " revised"], []],
    [["Data Source", "World Indicators"], [], ["Last Updated Date", "2023-12-18"], []],
    [["Series Id:", "CUUR0000SA0"], ["Base Period:", "1982-84=100"], []],
    [["# exported 2020-01-01"], ["# rows: many"]],
]
UNITS = ["in millions", "2015=100", "%", "(USD)", "1000s", "percent of GDP", "EUR m"]
FOOTNOTES = [
    [],
    [[], ["Source: national accounts", " 2020"]],
    [["Note: figures for the last year are provisional."]],
    [[], ["Copyright 2023 The Provider"], ["All rights are reserved by it"]],
    [[], ['Notes: the 5" gauge\nis left out']],
    [[], *([f"Remark {k} on the figures above"] for k in range(40))],
]


class Layout(NamedTuple):
    rows: list
    columns: dict  # the values under each name
    skipped: list  # the rows below the header, counted from 1, that must be reported


def draw(seed):
    chance = random.Random(seed)
    key, names = chance.choice(list(KEYS)), chance.sample(NAMES, chance.randint(1, 5))
    count, dated, width = chance.choice([4, 6, 15, 60, 260]), key not in ("numbers", "names"), len(names)

    def values():
        return [f"{chance.uniform(-40, 900):.2f}" if chance.random() > 0.03 else "NA" for _ in names]

    header = [chance.choice(["key", "key", ""]), *names]
    body = [[KEYS[key](k), *values()] for k in range(count)]
    leading = [
        [],
        [],
        [["Transform:", *(str(chance.randint(1, 7)) for _ in names)]],
        [["", *chance.choices(UNITS, k=width)]],
        [["", chance.choice(UNITS), *["1000"] * (width - 1)]],
        [[f"({k + 1})" for k in range(width + 1)]],
        [["", *chance.choices(UNITS, k=width)], [f"[{k + 1}]" for k in range(width + 1)]],
        *[[["factors", *"1" * width], ["transform", *"5" * width]]] * dated,
    ]
    summaries = [[], [], ["Total"], ["Mean", "SD", "N"], ["Average", "Min", "Max"], *[["Skew", "2000-2005"]] * dated]
    summary = [[label, *values()] for label in chance.choice(summaries)]
    second = [[], [" Annual Factors: January-December "], header, *([str(1927 + k), *values()] for k in range(3))]
    other = [[], ["Sector", "Share", "Rank", "Trend"], *([f"Sector {k}", "0.5", str(k), "1"] for k in range(9))]
    top = [*chance.choice(TITLES), header]
    below = [*chance.choice(leading), *body, *[[]] * (chance.random() < 0.3), *summary]
    below += [*chance.choice([[], [], second, *[other] * (width > 1)]), *chance.choice(FOOTNOTES)]
    observed = set(map(id, body))
    skipped = [k for k, row in enumerate(below, len(top) + 1) if row and id(row) not in observed]
    columns = {name: [float(row[k].replace("NA", "nan")) for row in body] for k, name in enumerate(names, 1)}
    return Layout([*top, *below], columns, skipped)


def as_text(rows, seed):
    """As a spreadsheet saves them, with every row padded, or as a program does."""
    chance, text = random.Random(seed), io.StringIO()
    if chance.random() < 0.3:
        rows = [[*row, *[""] * (max(map(len, rows)) - len(row))] for row in rows]
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=chance.choice(",,;\t"), quoting=quoting).writerows(rows)
    return text.getvalue()
