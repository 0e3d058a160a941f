"""Mapped starts, and what an audit does when one fit stops at a local optimum."""

import numpy as np
import pytest

import symgmm
from symgmm.algebra.terms import call, param
from symgmm.invariance.maps import ParameterMap
from symgmm.invariance.refits import ExtraStarts, refit
from symgmm.language.resolve import parse

NOISE = dict(zip("xy", np.random.default_rng(2).normal(size=(2, 60)), strict=True))


def mirrored(folder, criterion):
    """The criterion is written in `t`, which is `a`, and in the mirror 500 - a. So their usual starts are far apart."""
    (folder / "mirror.model").write_text(f"param a, b\nlet t = 500 - a\n{criterion}")
    claim = 'transform mirror to "mirror.model" { a -> 500 - a }'
    (folder / "wells.model").write_text(f"param a, b\nlet t = a\n{criterion}\n{claim}")
    return symgmm.load(folder / "wells.model")


@pytest.mark.parametrize(
    ("criterion", "key"),
    [
        ("let wells = exp(-t^2) + 3 * exp(-(t - 500)^2)\nminimize (y - b)^2 * (2 + wells) - 9 * wells", "m.lr"),
        ("moment [x + 3 * sin(t), y - b, x * y + (t - 500) / 99 + b]", "twostep.lr"),
    ],
)
def test_the_better_optimum_is_kept_and_the_user_told(tmp_path, criterion, key):
    model = mirrored(tmp_path, criterion)
    audit = model.audit(data=NOISE, hypothesis="b = 0.1")
    stuck, deep = (model.fit(NOISE, start={"a": a}).test("b = 0.1")["lr"].stat for a in (0, 500))
    assert abs(stuck / deep - 1) > 0.01
    assert [row["statistics"][key] for row in audit.rows] == pytest.approx([deep, deep], rel=1e-7)
    assert audit.invariant[key]
    assert any("restarted" in text and "found for `original`" in text for text in audit.warnings)


def test_restricted_fits_are_restarted_too(tmp_path, monkeypatch):
    """The estimate lies in the well at 0, but under b = 4 the one at 500 is deeper by 10. Only the mirror finds it."""
    model = mirrored(tmp_path, "minimize (y - b)^2 - 40 * exp(-t^2) - exp(-(t - 500)^2) * (20 + 30 * exp(-(b - 4)^2))")

    def lucky(version, options, start, seeds):
        extra = [{"a": 500.0, "b": 4.0}] * (version.label == "mirror")
        return refit(version, options, start, ExtraStarts(seeds.free, [*seeds.restricted, *extra]))

    monkeypatch.setattr("symgmm.invariance.restarts.refit", lucky)
    audit = model.audit(data=NOISE, hypothesis="b = 4")
    deep = model.fit(NOISE).test("b = 4")["lr"].stat - 2 * 60 * 10
    assert [row["statistics"]["m.lr"] for row in audit.rows] == pytest.approx([deep, deep], rel=1e-9)
    assert any("found for `original`" in text for text in audit.warnings)


@pytest.mark.parametrize("point", [{"r": 3e4, "t": 1.0}, {"r": 1e-6, "t": -2.5}])
def test_a_map_is_inverted_within_its_domain(point):
    r, t = param("r"), param("t")
    source = parse("param r in (0, inf), t in (-pi, pi)").parameters
    polar = ParameterMap(source, {"x": r * call("cos", t), "y": r * call("sin", t)})
    assert polar.preimage(polar.image(point)) == pytest.approx(point, rel=1e-9)


def test_a_map_with_a_singular_start_or_no_inverse():
    source, t = parse("param t").parameters, param("t")
    assert ParameterMap(source, {"a": t**3}).preimage({"a": -27.0}) == pytest.approx({"t": -3})
    with np.errstate(all="ignore"):
        assert ParameterMap(source, {"a": call("exp", t)}).preimage({"a": -1.0}) is None
    assert ParameterMap(source, {"a": 1 / t}).image({"t": 0.0}) is None
