"""Each way in which the same model can have other statistics, and each thing that the prover must know of the data."""

import pytest
from claim_data import claim_data

import symgmm

DATA = claim_data(1, 6, False)
DYNAMIC = "time t\nparam a, r, b, s in (0, inf)\nloglik y ~ normal(a + r * lag(y) + b * w, s)\n"
FLIP = "transform n {\ny -> x\nx -> y\na -> -a / b\nb -> 1 / b\n}"
DUMMIES = "let X = [1, x, factor(g)]\nparam b[X]\nmoment (y - X'b) * X\nhypothesis h: b[x] = 1\n"
TO = 'transform n to "to.model" {\n}'
EXPOSURE = "param a, b\nloglik cnt + 1 ~ poisson(dur * exp(a + b * w))\nhypothesis h: b = 0\n"
TWO_MEANS = "param a, b, c\nmean y = a + b * w\nmean y2 = c\nhypothesis h: b = 0\n"
DEFLATED = "time t\nparam a, b\nmoment (y - a - b * log(dur / q)) * [1, w, z1]\nhypothesis h: b = 0\n"


@pytest.fixture
def load(tmp_path):
    def loaded(text, target=""):
        (tmp_path / "to.model").write_text(target)
        (tmp_path / "from.model").write_text(text)
        return symgmm.load(tmp_path / "from.model")

    return loaded


def block(*entries):
    return "transform n(c = 1) {\n" + "\n".join(entries) + "\n}"


@pytest.mark.parametrize(
    ("text", "target", "options", "key"),
    [
        (DYNAMIC + "hypothesis h: r = 1\nreparam n {\nparam u\nb = u * (1 - r)\n}", "", {}, "ml.lr"),
        (EXPOSURE + TO, "param a, b\nloglik dur ~ gamma((cnt + 1) * exp(-a - b * w), cnt + 1)", {}, "ml.score"),
        (EXPOSURE + TO, "param a, b\nloglik dur ~ gamma((cnt + 1) * exp(-a - b * w), cnt + 1)", {}, "ml.wald"),
        (
            "param a, b\nmean dur = exp(-a - b * w)\nfamily gamma\nhypothesis h: b = 0\n" + TO,
            "param a, b\nmean (dur > 0) = dur * exp(a + b * w)\nfamily poisson",
            {},
            "pml.score",
        ),
        (
            "param a, b\nmoment (y - a - b * x) * [1, z1]\nhypothesis h: a = 1.9\n" + TO,
            "param a, b\nmoment (y - a - b * x) * exp(3 * a + b) * [1, z1]",
            {"method": "cue", "jacobian": "plain"},
            "cue.calpha",
        ),
        (
            "param a, b, e\nmoment (y - a - b * x - e * w) * [1, factor(g)]\nhypothesis h: e = 0\n" + TO,
            "param a, b, e\nmoment (y - a - b * x - e * w) * exp(b) * [1, factor(g)]",
            {"method": "cue", "jacobian": "plain"},
            "cue.score",
        ),
        (DEFLATED + block("dur -> dur / lag(p)", "q -> q / lag(p)"), "", {}, "twostep.j"),
        (DEFLATED + block("w -> lead(lag(w)) + 0 * lead(w)"), "", {}, "twostep.j"),
        (
            "panel firm, year\nparam a, r\nmean y = a + if(yes, r * lag(y), 0)\nhypothesis h: r = 0\n" + TO,
            "panel firm, year\nparam a, r\nmean y = a + if(yes, r * lag(y), 0 * lag(y))",
            {},
            "pml.wald",
        ),
        (TWO_MEANS + TO, TWO_MEANS + "variance 1", {"method": "qgpml"}, "qgpml.lr"),
    ],
)
def test_what_moves_is_not_guaranteed(load, text, target, options, key):
    model = load(text, target)
    proof, audit = model.prove(timeout=60, **options), model.audit(data=DATA, timeout=60, **options)
    assert proof.claims["n:model"].verdict == "proved"
    assert (proof.guaranteed["n"][key], audit.guaranteed[key], audit.invariant[key]) == (False, False, False)


def test_a_check_that_fails_is_not_printed_as_if_it_held(load, monkeypatch):
    target = "param a, b\nloglik dur ~ gamma((cnt + 1) * exp(-a - b * w), cnt + 1)"
    proof = load(EXPOSURE + TO, target).prove()
    assert "Not verified, and so not used: (4.18)" in str(proof) and proof.guaranteed["n"]["ml.lr"]
    monkeypatch.setattr("symgmm.proof.guarantees.information._WORK", 0)
    starved = load(EXPOSURE + block("w -> w + c", "a -> a - b * c")).prove()
    assert "Not verified" in str(starved) and not starved.guaranteed["n"]["ml.score"]


@pytest.mark.parametrize("hypothesis", ["l = 0", "b = 0"])
def test_a_removable_singularity_costs_no_guarantee(load, hypothesis):
    text = f"param a, b, l\nmean y = a + b * boxcox(p, l)\nhypothesis h: {hypothesis}\n"
    entries = "p -> k * p\nb -> b / k^l\na -> a - b * (1 - k^-l) / l"
    assert load(f"{text}transform n(k in (0, inf)) {{\n{entries}\n}}").prove().guaranteed["n"]["pml.lr"]


@pytest.mark.parametrize(
    "text",
    [
        "panel firm, year\nparam b\nmoment diff(y - b * x) * diff([z1, z2])\nhypothesis h: b = 1\n"
        + block("y -> y + c * log(firm)"),
        DYNAMIC.replace("b * w", "b * t") + "hypothesis h: r = 0\n" + block("y -> y + c * t", "a -> ?", "b -> ?"),
        DUMMIES + block("y -> y + c * (g == 3)", "b[g=3] -> b[g=3] + c"),
        DUMMIES + block("y -> y + c * (2 != g)", "b -> ?"),
        DUMMIES + block("y -> y + c * (g == 1)", "b -> ?"),
        DUMMIES + block("y -> y + c * log(g)", "b -> ?"),
        DEFLATED + block("dur -> dur / p", "q -> q / p"),
    ],
)
def test_what_is_true_of_any_such_data_is_proved_and_stays(load, text):
    audit = load(text).audit(data=DATA, timeout=60)
    assert audit.to_dict()["verdict"] == "proved"
    assert all(audit.guaranteed.values()) and all(audit.invariant.values())


AUTOREGRESSION = "param a, r\nmoment (y - a - r * lag(y)) * [1, lag(y)]\n"


@pytest.mark.parametrize(
    ("text", "target", "verdict"),
    [
        ("time t\n" + AUTOREGRESSION + block("t -> -t"), "", "refuted"),
        ("time t\n" + AUTOREGRESSION + block("t -> 2 * t"), "", "unknown"),
        ("time t\n" + AUTOREGRESSION + TO, "time u\n" + AUTOREGRESSION, "unknown"),
        ("time t\n" + AUTOREGRESSION + TO, AUTOREGRESSION, "unknown"),
        ("panel i, t\n" + AUTOREGRESSION + block("i -> i > 5"), "", "unknown"),
        (
            "time t\n" + AUTOREGRESSION + TO.replace("{", "{\nt -> -t"),
            "time t\n" + AUTOREGRESSION.replace("lag", "lead"),
            "proved",
        ),
        (
            "let u = year / 5\ntime u\nparam a\nmean diff(y) = a\n" + block("y -> y + c * year", "a -> a + 5 * c"),
            "",
            "proved",
        ),
        (
            "let u = 4 * year + q\ntime u\nparam a\nmean diff(y) = a\n" + block("y -> y + c * year", "a -> ?"),
            "",
            "unknown",
        ),
        ("param r in (-1, 1)\nmean y = r^g\n" + TO, "param r in (-1, 1)\nmean y = abs(r)^g", "refuted"),
        ("param r in (-1, 1)\nmean y = r^g + r\n" + TO, "param r in (-1, 1)\nmean y = r^g + abs(r)", "refuted"),
        ("param r in (0, 1)\nmean y = r^g\n" + TO, "param r in (0, 1)\nmean y = abs(r)^g", "proved"),
        ("param r in (-1, 1)\nmean y = r^g * w\n" + block("w -> -w", "y -> -y"), "", "proved"),
        ("param b\nmean y = sqrt(b)^2 * x\n" + TO, "param b\nmean y = b * x", "unknown"),
        (
            "param b[factor(g)]\nmean y = factor(g)'b\n"
            + block("y -> y + c * (sum(0 * b + 1) - 2) * x").replace("sum(0 * b + 1)", "sum(0 * factor(g) + 1)"),
            "",
            "unknown",
        ),
    ],
)
def test_verdicts_respect_the_order_of_rows_the_sign_of_a_base_and_the_count_of_levels(load, text, target, verdict):
    assert load(text, target).prove(timeout=60).claims["n:model"].verdict == verdict


@pytest.mark.parametrize(
    ("text", "data", "values", "reason"),
    [
        (
            DEFLATED + block("dur -> dur / p", "q -> q / p"),
            DATA.assign(p=DATA.p.mask(DATA.t < 9)),
            None,
            "different rows",
        ),
        (
            DYNAMIC.replace("b * w", "b * t") + "hypothesis h: r = 0\n" + block("y -> y + c * t", "a -> ?", "b -> ?"),
            DATA.assign(t=(1990 + DATA.index // 12) * 100 + DATA.index % 12 + 1),
            None,
            "to rise by 1 in each period",
        ),
        (DEFLATED + block("z1 -> (c - 2) * z1 + w"), DATA, {"c": 2}, "which fails at c = 2"),
    ],
)
def test_an_audit_withdraws_guarantees_whose_assumptions_its_data_break(load, text, data, values, reason):
    model = load(text)
    assert any(model.prove(timeout=60).guaranteed["n"].values())
    audit = model.audit(values=values, data=data, timeout=60)
    assert not any(audit.guaranteed.values()) and not all(audit.invariant.values())
    assert any(reason in warning for warning in audit.warnings)


def test_a_fit_that_falls_back_to_one_step_has_its_guarantees(load):
    text = "let X = [1, x, t == 5]\nparam b[X]\nmoment (y - X'b) * X\nhypothesis h: b[x] = 0\n"
    audit = load(text + "transform n(k = 3) {\ny -> k * y\nb -> k * b\n}").audit(data=DATA, method="cue", timeout=60)
    assert audit.guaranteed == audit.invariant and audit.guaranteed["cue.wald"] and not audit.guaranteed["cue.lr"]


def test_a_dropped_instrument_voids_a_rotation_under_the_identity_weight(load):
    text = "param a, b\nmoment (y - a - b * x) * [1, z1, z2, z3]\noptions initial = identity\n"
    audit = load(text + block("z2 -> z3", "z3 -> z2")).audit(data=DATA.assign(z3=5 * DATA.z2), timeout=60)
    assert (audit.guaranteed["twostep.j"], audit.invariant["twostep.j"]) == (False, False)


def test_a_level_that_is_compared_with_may_be_the_base(load):
    model = load("let X = [1, factor(g), (g == 1) * w]\nparam b[X]\nmean y = X'b\nhypothesis h: b[g=2] = 0")
    proof, audit = model.prove(auto=True, timeout=60), model.audit(data=DATA, timeout=60)
    assert [each.claims["shift(w):h"].verdict for each in (proof, audit)] == ["unknown", "refuted"]
    assert "b[g=2]" not in proof.to_dict()["kept"]["shift(w)"]
    assert load("param a, b[factor(g)]\nmean y = a * (g == 1) + factor(g)'b").check(DATA).unidentified == ()


def test_the_levels_of_the_data_show_a_trend_beside_its_dummies(load):
    check = load("let X = [1, x, factor(year), year]\nparam b[X]\nmean y = X'b").check(DATA)
    assert check.unidentified == ("b[const]", *(f"b[year={year}]" for year in range(2, 8)), "b[year]")


def test_other_weights_and_options_are_told(load):
    weighted = "weights q\nparam a\nminimize (y - a)^2\n"
    proof = load(weighted + TO, "param a\nminimize q * (y - a)^2\noptions cov = classical").prove()
    assert proof.verdict == "unknown" and "the target's own `cov` is not used" in proof.warnings[0]
    text = " ".join(str(load(weighted).audit(data=DATA)).split())
    assert "shift row by row" in text and "can differ: the transform changes the sampling weights" in text


def test_a_likelihood_ratio_whose_distribution_moves_is_told(load):
    text = "param a, b\nmean dur = exp(-a - b * w)\nfamily gamma\nhypothesis h: b = -0.2\n" + TO
    model = load(text, "param a, b\nmean (dur > 0) = dur * exp(a + b * w)\nfamily poisson")
    audit = model.audit(data=DATA, timeout=60)
    assert audit.guaranteed["pml.lr"] and audit.invariant["pml.lr"] and "its p-value runs from" in audit.warnings[0]
    assert "its p-value can move" in " ".join(str(model.prove()).split())


def test_new_data_that_are_undefined_are_an_error_of_the_data(load):
    with pytest.raises(symgmm.DataError, match=r"on the transformed data \(c = 1\).*log\(p\)` is undefined"):
        load("param a\nmean y = a * log(p)\nhypothesis h: a = 0\n" + block("p -> p - c")).audit(data=DATA)
