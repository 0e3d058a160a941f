import pytest

from symgmm.data.readers import bulk, open_table


@pytest.fixture(params=["small", "large"])
def opened(request, tmp_path, monkeypatch):
    """Opens text through each of the two parsers."""
    if request.param == "large":
        monkeypatch.setattr(bulk, "LARGE_BYTES", 0)

    def open_text(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_table(path, **options)

    return open_text
