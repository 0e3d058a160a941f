import pytest


@pytest.fixture(autouse=True)
def always_streamed(monkeypatch):
    monkeypatch.setenv("SYMGMM_LOAD_MIB", "0")
