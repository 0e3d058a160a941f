"""The public interface is documented and typed, and docs/api.md says what the code says."""

import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import symgmm

ROOT = Path(__file__).resolve().parents[2]
SCRIPT = runpy.run_path(str(ROOT / "docs" / "make_api.py"))
ENTRIES = list(SCRIPT["entries"]())


def test_the_reference_is_current():
    assert SCRIPT["PAGE"].read_text(encoding="utf-8") == SCRIPT["page"](), "run `python docs/make_api.py`"


def test_every_public_member_has_a_docstring():
    assert [entry.name for entry in ENTRIES if not entry.doc and not entry.is_field] == []


def test_no_public_member_is_typed_as_any():
    assert [entry.name for entry in ENTRIES if entry.returns == "Any"] == []


def test_every_kind_of_result_is_exported():
    own = {cls.__name__ for cls in symgmm.Result.__subclasses__() if cls.__module__.startswith("symgmm.")}
    assert own <= set(symgmm.__all__)


def test_the_import_and_the_help_load_no_heavy_library():
    code = (
        "import sys, symgmm; assert 'numpy' not in sys.modules; import symgmm.cli.main;"
        "assert not {'sympy', 'scipy', 'pandas', 'z3', 'matplotlib'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_version_is_the_same_everywhere():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == symgmm.__version__
    assert f"\nversion: {symgmm.__version__}\n" in (ROOT / "CITATION.cff").read_text()
