"""How large a model may be. Each limit is far above real use, and keeps a refusal quick."""

MODEL_CHARACTERS = 200_000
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
LAG = 100_000
# Nodes in an expression that goes to sympy, written out in full.
SYMBOLIC_SIZE = 5_000
SYMBOLIC_DEPTH = 60
# Operands built while differentiating once. Sympy takes some tens of microseconds over each.
DERIVATIVE_WORK = 150_000
FAMILY_SIZE = 200

TOO_DEEP = f"the expression is nested more than {DEPTH} operations deep; simplify it, or use vectors and `sum`"
TOO_DEEP_FOR_PYTHON = "an expression is nested too deeply for Python's stack; simplify it, or use vectors and `sum`"
TOO_LARGE_TO_DIFFERENTIATE = (
    f"the part that is nonlinear in the parameters is too large to differentiate: its derivatives need over "
    f"{DERIVATIVE_WORK:,} operations; simplify it, with fewer terms inside products, ratios and functions"
)
