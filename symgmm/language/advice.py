"""The advice that follows a syntax error. It knows the habits that users bring from Stata, R and Python."""

from __future__ import annotations

import re
from collections.abc import Mapping

from symgmm.errors import alternatives, did_you_mean

KEYWORDS = (
    *("data", "sample", "time", "panel", "weights", "let", "param", "moment", "loglik", "minimize", "mean", "family"),
    *("variance", "hypothesis", "derive", "options", "equivalent", "transform", "reparam", "simulate"),
)
_DESCRIBED = {"NAME": "a name", "STRING": "text in double quotes", "IN": "`in`"}
_DESCRIBED |= dict.fromkeys(("_NL", "_END"), "the end of the line")
_STATA_PREFIXES = {"i": "factor", "L": "lag", "D": "diff", "F": "lead"}
_STATA_COMMANDS = {
    "use": '`data "FILE"`',
    "xtset": "`panel UNIT, TIME`",
    "tsset": "`time COLUMN`",
    "keep": "`sample CONDITION`",
    **dict.fromkeys(("gen", "generate"), "`let NAME = ...`"),
    **dict.fromkeys(("reg", "regress"), "`mean y = X'b`"),
    **dict.fromkeys(("gmm", "ivregress"), "`moment (y - X'b) * Z`"),
}
_BY_SIGN = {
    "&": "write `and`",
    "&&": "write `and`",
    "|": "write `or`",
    "||": "write `or`",
    "!": "write `not`",
    "@": "the inner product is written X'b",
    ";": "write one statement a line",
    '"': "the text is never closed",
    "`": "the quoted name is empty or never closed",
    ".": "put a column name that has a dot in backticks",
}
# Tokens that could follow any operand, so that listing them as expected tells the user nothing.
_OPERATORS = {"PLUS", "MINUS", "TIMES", "DIVIDE", "QUOTE", "OPEN"}


def opening_advice(word: str, rest: str) -> str:
    """For a line that starts with `word`, which is no keyword. `rest` is the text from that word on."""
    if re.match(r"\w+ *(=|<-)", rest):
        return f"to define it, write `let {word} = ...`"
    if word in _STATA_COMMANDS:
        return f"write {_STATA_COMMANDS[word]}"
    if word.isidentifier():
        return did_you_mean(word, KEYWORDS) or "each starts with a keyword, such as `param`, `let` or `moment`"
    if rest.startswith(("//", "/*", "%", "* ")):
        return "a comment starts with `#`"
    return "to go on from the line above, use brackets"


def inline_advice(word: str, before: str, accepted: set[str], spellings: Mapping[str, str]) -> str:
    """For an unexpected `word` inside a statement, whose line so far is `before`.

    `accepted` names the tokens that the parser could have taken, and `spellings` gives the text of the fixed ones.
    """
    after_operand = "PLUS" in accepted and "NUMBER" not in accepted
    if word == "." and (prefix := re.search(r"\b([iLDF])\d*$", before)):
        return f"write {_STATA_PREFIXES[prefix[1]]}(x) for {prefix[1]}.x"
    if word == "." and before.endswith(("=", "<")):
        return "rows with a missing value are dropped anyway, so leave this out"
    if word == "/" and before.endswith("/"):
        return "a comment starts with `#`"
    if word == "if" and after_operand:
        return "to choose rows, write `sample CONDITION` on a line of its own"
    if word in _BY_SIGN:
        return _BY_SIGN[word]
    if word in ("and", "or", "not") and "NAME" in accepted and "NUMBER" not in accepted:
        return "the word is reserved, so choose another name"
    if word == "=" and before.startswith("moment"):
        return "a moment has no right side, so write left - right; to compare, write `==`"
    if word == "=" and (after_operand or before.startswith("sample")):
        return "to compare, write `==`"
    if "==" in before and "EQUAL" in accepted:
        return "an equation is written with a single `=`"
    if word == "[" and before.endswith(" in"):
        return "a domain is open, so write it as (low, high)"
    if after_operand and word == "'":
        return "inner products do not chain, so add brackets"
    if word in ("<", "<=", ">", ">=", "==", "!=") and "NUMBER" not in accepted and re.search("[<>]|[=!]=", before):
        return "comparisons do not chain, so join them with `and`"
    if after_operand and (word[:1].isalnum() or word in ("(", "[")):
        return "an operator or a comma is missing before it, such as `*`"
    if "NUMBER" in accepted:
        return "expected an expression" + (", with text in double quotes" if word == "'" else "")
    shown = {**spellings, **_DESCRIBED}
    worth_listing = accepted - _OPERATORS if after_operand else accepted
    wanted = sorted({shown[name] for name in worth_listing if name in shown})
    return "expected " + alternatives(wanted, quote="")
