"""Differentiate sympy expressions, visiting each shared subexpression once and counting the work."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import sympy as sp


class Differentiator:
    """Gives the same as `expression.diff(symbol)`, but differentiates a repeated subexpression only once.

    Sympy walks the written-out tree, which can take minutes. `spend` is told the number of operands of each derivative
    as it is built, and may raise to stop the work.
    """

    def __init__(self, spend: Callable[[int], None] = lambda _: None) -> None:
        self._spend = spend
        self._symbols: dict[sp.Expr, frozenset[sp.Symbol]] = {}
        self._slopes: dict[tuple[sp.Symbol, sp.Expr], sp.Expr] = {}

    def symbols(self, expression: sp.Expr) -> frozenset[sp.Symbol]:
        """The free symbols of the expression."""
        if expression not in self._symbols:
            own = [expression] if expression.is_Symbol else []
            self._symbols[expression] = frozenset(own).union(*map(self.symbols, expression.args))
        return self._symbols[expression]

    def slope(self, symbol: sp.Symbol, expression: sp.Expr) -> sp.Expr:
        """The derivative of `expression` in `symbol`."""
        if symbol not in self.symbols(expression):
            return sp.S.Zero
        if expression.is_Symbol:
            return sp.S.One
        if (symbol, expression) not in self._slopes:
            self._slopes[symbol, expression] = sp.S.Zero + self._by_rule(symbol, expression)
        return self._slopes[symbol, expression]

    def _by_rule(self, symbol: sp.Symbol, expression: sp.Expr) -> sp.Expr:
        args = expression.args
        if hasattr(expression, "chain_rule"):
            self._spend(len(args))
            return expression.chain_rule(partial(self.slope, symbol), *args)
        varying = [(k, slope) for k, arg in enumerate(args) if (slope := self.slope(symbol, arg)) != 0]
        self._spend(len(varying) * (1 if expression.is_Add else len(args) + 1))
        if expression.is_Add:
            return sp.Add(*(slope for _, slope in varying))
        if expression.is_Mul:
            return sp.Add(*(sp.Mul(*args[:k], slope, *args[k + 1 :]) for k, slope in varying))
        if expression.is_Pow:
            base, exponent = args
            return expression * sp.Add(*(slope * (sp.log(base) if k else exponent / base) for k, slope in varying))
        if isinstance(expression, sp.Abs):
            return expression.diff(symbol)
        return sp.Add(*(expression.fdiff(k + 1) * slope for k, slope in varying))
