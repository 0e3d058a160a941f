"""Send text of any size through one of the parsers."""

from symgmm.data.readers.text import bulk, parsers

PARSERS = ["csv", "pandas", "pyarrow"]


def use_parser(patch, name):
    patch.setattr(bulk, "LARGE_BYTES", 2**40 if name == "csv" else 0)
    patch.setattr(bulk, "_BLOCK_BYTES", 512)
    if name == "pandas":
        patch.setattr(parsers, "_by_pyarrow", parsers._by_pandas)
