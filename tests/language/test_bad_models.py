"""Each file of bad_models/ ends with its message, on lines led by `#>`. SYMGMM_REWRITE_GOLDEN=1 writes them anew."""

import ast
import os
import re
import traceback
from functools import cache
from pathlib import Path

import pytest

import symgmm.language
from symgmm.errors import ModelError
from symgmm.language import limits, resolve, syntax
from symgmm.language.environment import own_settings
from symgmm.language.options import settle
from symgmm.language.scope import DataFacts
from symgmm.options.methods import METHODS
from symgmm.options.table import OPTIONS

FOLDER = Path(__file__).parent / "bad_models"
NAMES = sorted(path.name for path in FOLDER.glob("*.model"))
MARK = "#> "


def endless():
    endless()


# Faults that no small file can show.
OTHERS = {
    "<model> is too long for a model: the limit is 200,000 characters; is it the data file?": lambda: resolve.parse(
        "#" * (limits.MODEL_CHARACTERS + 1)
    ),
    "no hypothesis `falt`; did you mean `flat`?": lambda: resolve.hypothesis_from(
        resolve.parse("param a\nhypothesis flat: a = 0"), "falt"
    ),
    str(limits.too_deep_for_python()): own_settings()(endless),
}


def model_and_golden(name):
    text, _, golden = (FOLDER / name).read_text(encoding="utf-8").partition(MARK)
    return text, golden.replace("\n" + MARK, "\n").rstrip("\n")


def error_of(fault):
    with pytest.raises(ModelError) as caught:
        fault()
    return caught.value


@cache
def refusal(name):
    source = syntax.source_of(model_and_golden(name)[0], name)
    return error_of(lambda: settle(resolve.resolve(source, syntax.parse(source), FOLDER, DataFacts()), {}))


@pytest.mark.parametrize("name", NAMES)
def test_message_is_the_golden_one(name):
    message = str(refusal(name)).replace(f"{FOLDER}{os.sep}", "")
    if os.environ.get("SYMGMM_REWRITE_GOLDEN"):
        lines = "".join(f"{MARK}{line}\n" for line in message.split("\n"))
        (FOLDER / name).write_text(model_and_golden(name)[0] + lines, encoding="utf-8")
    assert message == model_and_golden(name)[1]
    assert re.fullmatch(rf"{name}:\d+:\d+: .+\n    .*\n +\^+", message)


@pytest.mark.parametrize("message", OTHERS)
def test_message_without_a_file(message):
    assert str(error_of(OTHERS[message])) == message


def test_every_raise_in_the_language_has_a_bad_model():
    errors = [*map(refusal, NAMES), *map(error_of, OTHERS.values())]
    frames = [traceback.extract_tb(error.__traceback__)[-1] for error in errors]
    reached = {(Path(frame.filename).name, frame.lineno) for frame in frames}
    written = {
        (path.name, node.lineno)
        for path in Path(symgmm.language.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Raise)
    }
    assert sorted(written - reached) == []
    assert reached <= written


def test_every_refusal_of_the_options_has_a_bad_model():
    findings = {refusal(name).finding for name in NAMES}
    written = [each.finding for option in OPTIONS.values() for each in option.refusals]
    assert [text for text in written if findings.isdisjoint(text.format(method=name) for name in METHODS)] == []


@pytest.mark.parametrize("name", NAMES)
def test_advice_is_kept_apart_from_the_finding(name):
    assert "; " not in refusal(name).finding
    assert not refusal(name).advice.startswith(";")
