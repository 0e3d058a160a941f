"""Time to read a CSV file of a million rows, beside pandas.read_csv on the same columns of the clean file."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_time

from symgmm.data.readers import open_table

ROWS, TURNS = 1_000_000, 4
NUMBERS = [f"x{k}" for k in range(6)]


def clean_text():
    random = np.random.default_rng(0)
    keys = {"firm": np.arange(ROWS) // 10, "year": 2000 + np.arange(ROWS) % 10}
    values = {name: random.normal(size=ROWS).round(6) for name in NUMBERS}
    return pd.DataFrame(keys | values | {"region": random.choice(["North", "South"], ROWS)}).to_csv(index=False)


def read(path, names):
    columns = open_table(path).read(names)
    return {name: own.categories() if name == "region" else own.numbers() for name, own in columns.items()}


def main():
    text = clean_text()
    everything = text[: text.index("\n")].split(",")
    cases = [
        ("clean, all 9 columns", text, None),
        ("clean, 3 columns", text, NUMBERS[:3]),
        ("title, total and footnote", f"Firms, 2000-2009\n\n{text}Total,,1,1,1,1,1,1,\n\nSource: us\n", None),
        ("1,000 empty rows", text.replace("\n", "\n,,,,,,,,\n", 1000), None),
        ("Windows line ends", text.replace("\n", "\r\n"), None),
    ]
    print("| file | pandas, s | symgmm, s | times pandas |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        clean, path = Path(folder, "clean.csv"), Path(folder, "data.csv")
        clean.write_bytes(text.encode())
        for label, content, names in cases:
            path.write_bytes(content.encode())
            peer = ours = np.inf
            for _ in range(TURNS):
                seconds, frame = best_time(partial(pd.read_csv, clean, usecols=names), most=3)
                peer = min(peer, seconds)
                seconds, columns = best_time(partial(read, path, names or everything), most=3)
                ours = min(ours, seconds)
            assert np.array_equal(columns["x0"], frame.x0)
            print(f"| {label} | {peer:.2f} | {ours:.2f} | {ours / peer:.1f} |")


if __name__ == "__main__":
    main()
