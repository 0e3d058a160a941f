"""Write an output file whole, or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from symgmm.errors import SymgmmError

FilePath: TypeAlias = str | os.PathLike[str]


def write_whole(path: FilePath, content: str | bytes) -> None:
    """Write the file, with text as UTF-8. On failure, whatever was at `path` is left as it was."""
    raw = content.encode("utf-8", "replace") if isinstance(content, str) else content
    try:
        target = Path(os.path.expanduser(path))
        if target.exists() and not target.is_file():
            # A pipe or a device must be written to, not replaced.
            target.write_bytes(raw)
        else:
            _replace(Path(os.path.realpath(target)), raw)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "not a file name"
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else reason.lower()
        raise SymgmmError(f"cannot write `{os.fspath(path)}`: {reason}") from None


def refuse_overwriting(path: FilePath, inputs: Iterable[object]) -> None:
    """Raise if `path` is one of the `inputs`. Those that are not paths, such as data frames, are passed over."""
    target = os.path.realpath(os.path.expanduser(path))
    if any(isinstance(each, Path) and os.path.realpath(os.path.expanduser(each)) == target for each in inputs):
        raise SymgmmError(
            f"the result would overwrite `{os.fspath(path)}`, which it is made from", advice="choose another name"
        )


def _replace(target: Path, raw: bytes) -> None:
    """Write a draft beside the target, and rename it into place."""
    draft = target.with_name(f".symgmm-{secrets.token_hex(6)}")
    try:
        with draft.open("xb") as file:
            file.write(raw)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
