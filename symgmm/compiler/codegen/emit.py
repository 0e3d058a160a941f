"""Sympy expressions to numpy source, and to the function that it defines."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter
from sympy.simplify.cse_main import tree_cse

from symgmm.algebra.functions import FUNCTIONS
from symgmm.arrays import RowValues

_NAMESPACE: dict[str, object] = {name: entry.numeric for name, entry in FUNCTIONS.items() if name.isidentifier()}
_NAMESPACE |= {"cot": lambda x: 1 / np.tan(x), "nan": math.nan, "inf": math.inf, "pi": math.pi, "E": math.e}
# Regrouping sums and products to share their parts takes time in the square of the operands.
_MOST_REGROUPED = 4000
_LARGEST_EXACT = 2**53


class _Printer(StrPrinter):
    """Floats throughout, since numpy overflows on large integers and refuses their negative powers."""

    def _print(self, expr: sp.Expr, **settings: object) -> str:
        if isinstance(expr, sp.Function):
            return f"{expr.func.__name__}({self.stringify(expr.args, ', ')})"
        if expr is sp.zoo or expr is sp.I:
            return "nan"
        if expr is sp.oo or expr is -sp.oo:
            return repr(float(expr))
        if isinstance(expr, sp.Rational | sp.Float):
            return str(int(expr)) if expr.is_Integer and abs(expr) < 2**31 else repr(float(expr))
        return super()._print(expr, **settings)

    def _print_Mul(self, expr: sp.Expr) -> str:
        """A long fraction is divided out first, since its top and bottom may each overflow."""
        coefficient, rest = expr.as_coeff_Mul(rational=True)
        if max(abs(coefficient.p), coefficient.q) > _LARGEST_EXACT:
            return f"({float(coefficient)!r}*({self._print(rest)}))"
        return super()._print_Mul(expr)

    def _print_Pow(self, expr: sp.Expr, rational: bool = False) -> str:
        if expr.base.is_number and not expr.base.is_positive:
            return f"pow(float64({self._print(expr.base)}), {self._print(expr.exp)})"
        if expr.exp.is_Integer and expr.exp < -1:
            return f"(1/{self._print(expr.base**-expr.exp)})"
        if expr.exp == 3:
            # Numpy squares quickly, but takes any other power by logarithms.
            base = self.parenthesize(expr.base, PRECEDENCE["Pow"])
            return f"({base}**2*{base})"
        return super()._print_Pow(expr, rational)


def emit(arguments: Sequence[sp.Symbol], outputs: Sequence[sp.Expr]) -> Callable[..., list[RowValues]]:
    """A function of these symbols that computes each common subexpression once."""

    def common(expressions: list[sp.Expr]) -> tuple[list[tuple[sp.Symbol, sp.Expr]], list[sp.Expr]]:
        names = sp.numbered_symbols("t")
        if _operands(expressions) > _MOST_REGROUPED:
            return tree_cse(expressions, names, order="none")
        return sp.cse(expressions, names, order="none", list=False)

    modules = [{**_NAMESPACE, "float64": np.float64}]
    printer = _Printer({"order": "none"})
    return sp.lambdify(arguments, list(outputs), modules, printer, use_imps=False, cse=common, docstring_limit=0)


def _operands(expressions: Sequence[sp.Expr]) -> int:
    """The number of operands in all the distinct subexpressions."""
    seen, pending = set(), list(expressions)
    while pending:
        if (expression := pending.pop()) not in seen:
            seen.add(expression)
            pending += expression.args
    return sum(len(expression.args) for expression in seen)


def source_of(function: Callable[..., object], name: str) -> str:
    return inspect.getsource(function).replace("_lambdifygenerated", name, 1).rstrip()
