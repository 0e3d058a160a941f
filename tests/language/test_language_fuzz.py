"""A seeded fuzz of the parser and the resolver. SYMGMM_FUZZ_SECONDS sets its length, and SYMGMM_FUZZ_SEED its seed."""

import faulthandler
import os
import random
import re
import time
from collections import Counter
from pathlib import Path

import pytest

from symgmm.algebra.functions import FUNCTIONS
from symgmm.errors import ModelError
from symgmm.language.advice import KEYWORDS
from symgmm.language.distributions import DISTRIBUTIONS
from symgmm.language.options import settle
from symgmm.language.resolve import parse, with_facts
from symgmm.language.scope import DataFacts

MODELS = Path(__file__).parents[2] / "models"
PATHS = [*sorted(MODELS.glob("*.model")), *sorted((Path(__file__).parent / "bad_models").glob("[!l]*.model"))]
TOKEN = re.compile(r"\w+|->|[<>=!]=|\s+|.")
SAMPLES = [TOKEN.findall(re.sub("#.*", "", path.read_text(encoding="utf-8"))) for path in PATHS]
NUMBERS = ["0", "1", "2", "-1", "0.5", "3", "1e300", "1e-300", "1001", "pi"]
WORDS = [
    *KEYWORDS,
    *FUNCTIONS,
    *NUMBERS,
    *"()[]{}'\"`,:=~?#^*/+-<.\n\r\t\0−′²“β∞\ud800",
    "->",
    "in",
    "to",
    "inf",
    "not",
]
ARITIES = {name: entry.arity for name, entry in FUNCTIONS.items() if entry.arity}
ARITIES |= {"sum": 1, "kron": 2, "lag": 1, "diff": 1, "factor": 1, "levels": 1, "f": 2}
OPERATORS = [*"+-*/^+-*/^'<", "==", " and ", " or "]
NAMES = ["a", "a", "c", "x", "y", "X", "b", "b[x]", "D", "d", "d[g=1]", '"text"', "`{}`"]
PREAMBLE = "let X = [1, x]\nlet D = factor(g)\nparam a, c in (0, 1), b[X], d[D]\nlet f(u, v) = u * v + a\n"
STATEMENTS = [
    *[
        "moment @",
        "loglik @",
        "minimize @",
        "let z = @",
        "param e[@]",
        "param e = @ in (@, @)",
        "sample @",
        "weights @",
    ],
    *["derive e = @", "hypothesis h: @ = @", "options lags = @", "mean @ = @\nvariance @", "moment derivative($, a)"],
    *["moment derivative(derivative($, a), a)", "moment derivative(@, b)", "mean y = a\nfamily custom(a): %, %"],
    *(
        f"loglik @ ~ {name}({', '.join('@' * len(distribution.arguments))})"
        for name, distribution in DISTRIBUTIONS.items()
    ),
    *(f"moment y - a * x\ntransform t(k) {{ {left} -> @ }}" for left in ("a", "x", "X", "b", "d", "D")),
    *[
        "reparam r {\nparam s\na = @\n}",
        "reparam r {\nparam s[D]\nd = @\n}",
        "simulate s {\nx ~ normal(@, 1)\nb = @\n}",
    ],
]


def expression(rng, depth, names):
    draw = rng.random()
    if depth == 0 or draw < 0.15:
        return rng.choice(names if rng.random() < 0.7 else NUMBERS)
    if draw < 0.6:
        return f"({expression(rng, depth - 1, names)}{rng.choice(OPERATORS)}{expression(rng, depth - 1, names)})"
    name = rng.choice(list(ARITIES))
    arguments = ", ".join(expression(rng, depth - 1, names) for _ in range(ARITIES[name]))
    return f"{name}({arguments})" if draw < 0.95 else f"[{arguments}]"


def generated(rng):
    """Sound syntax, so that the resolver is reached."""
    names = {"@": NAMES, "$": ["a", "a", "c", "x"], "%": ["a", "a", "x"]}
    return PREAMBLE + re.sub(
        "[@$%]", lambda hole: expression(rng, rng.randint(0, 4), names[hole[0]]), rng.choice(STATEMENTS)
    )


def mutated(rng):
    tokens = list(rng.choice(SAMPLES))
    for _ in range(rng.randint(1, 3)):
        other = rng.choice([tokens or ["x"], rng.choice(SAMPLES)])
        at, start = rng.randint(0, len(tokens)), rng.randrange(len(other))
        tokens[at : at + rng.randint(0, 2)] = rng.choice(
            [[], [rng.choice(WORDS)], other[start : start + rng.choice([1, 1, 9])]]
        )
    return "".join(tokens)


def outcome(text, rng):
    try:
        model = parse(text, MODELS)
        settle(model, {})
        if model.provisional:
            with_facts(model, DataFacts(dict.fromkeys(model.scope.factors, list("0123")[: rng.randint(1, 4)])))
    except ModelError as error:
        assert re.match(r".+:\d+:\d+: ", str(error))
        return "refused"
    return "accepted"


@pytest.mark.timeout(0)
def test_any_text_resolves_or_is_refused_with_a_place():
    rng, outcomes = random.Random(int(os.environ.get("SYMGMM_FUZZ_SEED", "1"))), Counter()
    end = time.monotonic() + float(os.environ.get("SYMGMM_FUZZ_SECONDS", "2"))
    while time.monotonic() < end or outcomes.total() < 200:
        text = rng.choice([generated, mutated])(rng)
        # A hang shows where it is, and ends the run.
        faulthandler.dump_traceback_later(120, exit=True, file=2)
        try:
            outcomes[outcome(text, rng)] += 1
        except Exception as error:
            error.add_note(f"the model was {text!a}")
            raise
        finally:
            faulthandler.cancel_dump_traceback_later()
    print(dict(outcomes))
    assert min(outcomes["accepted"], outcomes["refused"]) > outcomes.total() / 20
