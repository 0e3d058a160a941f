"""What each statement hands on, the warnings, and the models that ship."""

import pickle
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from symgmm.algebra.terms import ONE, call, column, param
from symgmm.data.memory.selection import select
from symgmm.data.readers import open_table
from symgmm.language.blocks import used_columns
from symgmm.language.options import settle
from symgmm.language.resolve import load, parse

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "models").glob("*.model"))
LINE = "param a, b\nlet u = y - a - b * x\n"


@pytest.mark.parametrize("moment", ["u * [1, z]", "[1, z] * u", "-(u * [1, z]) / 2", "u * [1, z] * exp(a)"])
def test_a_scalar_times_instruments_is_recognised(moment):
    (statement,) = parse(f"{LINE}moment {moment}").criterion.moments
    assert statement.instrumented
    assert [condition.instrument for condition in statement.conditions] == [ONE, column("z")]


@pytest.mark.parametrize("moment", ["u * [1, z^b]", "[u, u * z]", "u * [1, z] - 1", "u"])
def test_other_moments_get_no_instrument_weight(moment):
    assert not parse(f"{LINE}moment {moment}").criterion.moments[0].instrumented


def test_labels_shared_between_statements_are_numbered():
    conditions = parse(f"{LINE}moment u * [1, z]\nmoment u^3 * [1, w]").criterion.conditions
    assert [condition.label for condition in conditions] == ["1:const", "z", "2:const", "w"]


def test_information_is_known_only_for_named_distributions():
    assert parse("param a\nloglik y ~ poisson(a)\nloglik x").criterion.information
    assert parse("param a\nloglik y ~ poisson(a)\nloglik -a^2").criterion.information is None


def test_a_requirement_quotes_its_response_as_written():
    (requirement,) = parse("param a\nloglik `y{}` ~ poisson(a)").criterion.requirements
    assert requirement.message == "`y{}` must be 0 or more under `poisson`"


@pytest.mark.parametrize(
    "pair",
    ["-m, log(m)", "-m^2 / 2, m", "log(1 - m), logit(m)", "1 / m, -1 / (2 * m^2)", "n * log(n - m), log(m / (n - m))"],
)
def test_custom_families_that_hold(pair):
    assert parse(f"param a\nmean y = a\nfamily custom(m): {pair}").criterion.family.name == "custom"


def test_reparam_rewrites_the_criterion_and_the_hypotheses():
    model = parse("param s\nmoment y - s\nhypothesis h: s = 1\nreparam r {\n param t\n s = exp(t)\n}")
    new, image = model.reparameterised(model.reparams["r"]), call("exp", param("t"))
    assert new.criterion.conditions[0].term is column("y") - image
    assert new.hypotheses["h"].sides == ((image, ONE),)


def test_a_process_puts_true_values_into_its_steps():
    block = "simulate s {\n a = 1\n b = exp(a)\n x ~ normal(0, 1)\n y = b * x + lag(y)\n}"
    steps = parse(f"{LINE}moment u * [1, x]\n{block}").processes["s"].steps
    assert [(step.column, step.distribution) for step in steps] == [("x", "normal"), ("y", None)]
    assert steps[1].terms == (call("exp", 1) * column("x") + column("y", 1),)


def test_two_files_may_name_each_other(tmp_path):
    for name, other in ("ab", "ba"):
        (tmp_path / name).write_text(
            f'param {name}\nmoment y - {name}\ntransform t to "{other}" {{ {other} -> {name} }}'
        )
    assert load(tmp_path / "a").transforms["t"].parameters == {"b": param("a")}


def test_unused_definitions_are_doubted():
    model = parse("param a, spare\nlet Z = [1, z]\nlet f(x) = x\nmoment y - a")
    assert model.doubts == tuple(
        f"<model>:{place}: `{name}` is defined but never used"
        for place, name in [("1:10", "spare"), ("2:5", "Z"), ("3:5", "f")]
    )


def test_a_parameter_that_hides_a_column_is_warned_of():
    _, sample = select(parse("param a\nmoment y - a"), open_table({"y": np.arange(3.0), "a": np.ones(3)}))
    assert any("`a` hides" in warning for warning in sample.warnings)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_examples_load_without_a_warning(path):
    model = load(path)
    assert (*model.warnings, *model.doubts, *settle(model, {})[1]) == ()
    assert model.processes or set(used_columns(model)) <= set(pd.read_csv(model.folder / model.data, nrows=0))
    assert pickle.loads(pickle.dumps(model)).criterion == model.criterion
    assert f"`{path.name}`" in (path.parent / "README.md").read_text(encoding="utf-8")


def test_the_script_writes_the_data_that_ship(tmp_path):
    runpy.run_path(str(ROOT / "models" / "make_data.py"))["write_all"](tmp_path)
    shipped = sorted((ROOT / "models").glob("*.csv"))
    assert [path.name for path in shipped] == sorted(path.name for path in tmp_path.iterdir())
    for path in shipped:
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(tmp_path / path.name))


def test_the_models_of_the_manual_page_parse():
    page = (ROOT / "docs" / "language.md").read_text(encoding="utf-8")
    models = [parse(text, ROOT / "models") for text in re.findall(r"```model\n(.*?)```", page, re.DOTALL)]
    assert models
    assert all(model.parameters and not model.doubts for model in models)
