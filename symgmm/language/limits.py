"""How large a model may be. Each limit is far above real use, and ensures that a huge model is refused quickly."""

from symgmm.errors import ModelError, Span

MODEL_CHARACTERS = 200_000
# Brackets inside brackets, and operations inside operations.
NESTING = 200
DEPTH = 400
# The passes recurse over expressions, a few Python frames to a level.
FRAMES = 12 * DEPTH
VECTOR_LENGTH = 10_000
# Elements computed in all, which bounds functions that call each other exponentially often.
WORK = 300_000
NUMBER_DIGITS = 1_000
# A longer name is refused, and a longer label is cut.
NAME_CHARACTERS = 500
# Periods in a lag or a lead.
LAG = 100_000
# Nodes in an expression that goes to sympy, written out in full.
SYMBOLIC_SIZE = 5_000
SYMBOLIC_DEPTH = 60
# Operands built while differentiating once. Sympy takes some tens of microseconds over each.
DERIVATIVE_WORK = 150_000
# Operations in a custom family, which sympy must simplify.
FAMILY_SIZE = 200

_FLATTEN = "simplify it, or use vectors and `sum`"


def too_deep(span: Span) -> ModelError:
    return ModelError(f"the expression is nested more than {DEPTH} operations deep", span, advice=_FLATTEN)


def too_deep_for_python() -> ModelError:
    return ModelError("an expression is nested too deeply for Python's stack", advice=_FLATTEN)


def too_large_to_differentiate() -> ModelError:
    return ModelError(
        "the part that is nonlinear in the parameters is too large to differentiate: its derivatives need over "
        f"{DERIVATIVE_WORK:,} operations",
        advice="simplify it, with fewer terms inside products, ratios and functions",
    )
