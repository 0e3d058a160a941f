from itertools import pairwise

import pytest


@pytest.fixture(params=["memory", "text", "stream"])
def stored(request, tmp_path_factory, monkeypatch):
    """A frame as it is, as a CSV file, or streamed from files of which two have one row."""

    def store(frame):
        folder = tmp_path_factory.mktemp("stored")
        if request.param == "text":
            frame.to_csv(folder / "data.csv", index=False)
            return folder / "data.csv"
        if request.param == "stream":
            monkeypatch.setenv("SYMGMM_LOAD_MIB", "0")
            for k, (start, stop) in enumerate(pairwise([0, 1, 2, len(frame) // 2, len(frame)])):
                frame[start:stop].to_parquet(folder / f"{k}.parquet", index=False)
            return folder
        return frame

    return store
