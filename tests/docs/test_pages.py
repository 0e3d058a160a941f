"""Run every example in the manual. With SYMGMM_REWRITE_GOLDEN=1, the output shown in it is written anew."""

import doctest
import os
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import pytest

import symgmm
from symgmm.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "models" / "README.md"]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def run(command, capsys):
    program, *words = shlex.split(command, comments=True)
    assert (program, main(words)) == ("symgmm", 0), capsys.readouterr().err
    return capsys.readouterr().out


def transcript(block, capsys):
    """The block with true output under each command. Shown output with `...` in it is kept if it matches."""
    parts = []
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        printed = run(command, capsys)
        matches = doctest.OutputChecker().check_output(shown.rstrip() + "\n", printed, doctest.ELLIPSIS)
        parts.append(f"$ {command}\n{(shown if matches else printed).rstrip()}\n")
    return "\n".join(parts)


def check_model(block):
    """A model whose first line names a file is saved under that name, or compared with the example of that name."""
    named = re.match(r"# (\S+\.model)\n", block)
    assert symgmm.parse(block).text == block
    if named and Path(named[1]).exists():
        assert Path(named[1]).read_text(encoding="utf-8").endswith(block[named.end() :])
    elif named:
        Path(named[1]).write_text(block, encoding="utf-8")


@each_page
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}

    def checked(found):
        kind, block = found.groups()
        assert kind in ("text", "diff", "model", "python", "sh", "console"), f"mark this block: {block}"
        if kind == "model":
            check_model(block)
        elif kind == "python":
            exec(block, names)
            capsys.readouterr()
        for command in block.splitlines() if kind == "sh" else ():
            run(command, capsys)
        return f"```console\n{transcript(block, capsys)}```" if kind == "console" else found[0]

    fresh = BLOCK.sub(checked, text)
    if os.environ.get("SYMGMM_REWRITE_GOLDEN"):
        page.write_text(fresh, encoding="utf-8")
    assert fresh == page.read_text(encoding="utf-8")


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_map_from_the_papers_names_real_code():
    table = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8").split("## From the papers")[1].split("\n## ")[0]
    names = re.findall(r"`(\w+(?:\.\w+)+)`", table)
    assert len(names) > 15
    assert all(pkgutil.resolve_name(f"symgmm.{name}") is not None for name in names)
