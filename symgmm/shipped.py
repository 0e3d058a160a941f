"""Where the grammar and the example models are: inside an installed wheel, or at the top of a checkout."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """The path of `grammar` or `models`."""
    package = Path(__file__).resolve().parent
    installed = package / "_shipped" / folder
    return installed if installed.is_dir() else package.parent / folder
