import pytest
from stored_cases import write_files


@pytest.fixture
def files(tmp_path, monkeypatch):
    """The working folder, with the data and the models that the cases read."""
    write_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
