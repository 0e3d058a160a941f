import pytest
from text_parsers import PARSERS, use_parser

from symgmm.data.readers import open_table


@pytest.fixture(params=PARSERS)
def opened(request, tmp_path, monkeypatch):
    """Opens text through each of the parsers."""
    use_parser(monkeypatch, request.param)

    def open_text(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_table(path, **options)

    return open_text
