"""Text to a syntax tree, with a source span on every node."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import lark

from symgmm.errors import ModelError, Source, Span
from symgmm.language import limits, typography
from symgmm.language.advice import inline_advice, opening_advice
from symgmm.language.environment import own_settings
from symgmm.shipped import shipped

# A name in backticks or a text in quotes, inside which nothing is rewritten.
_VERBATIM = r"`[^`\n]*`|[\"“”„″][^\"“”„″\n]*[\"“”„″]"
# What `_plain_text` acts on: those, comments, brackets, line ends, and all but printable ASCII.
_LANDMARK = re.compile(rf"{_VERBATIM}|#[^\n]*|[()\[\]\n]|[^\t -~]")
_TO_WIDEN = re.compile(rf"(?P<kept>{_VERBATIM}|#[^\n]*)|{typography.WIDE.pattern}")
_BLOCK = re.compile(rf"{_VERBATIM}|(?P<gap>\s*+)(?P<entries>\{{(?:{_VERBATIM}|[^}}])*+)|\s+")
# A second `{` before the first is closed.
_REOPENED = re.compile(rf"\{{(?:{_VERBATIM}|[^{{])*+\{{")
# What a syntax error quotes: a word, a sign of two characters, or one character.
_WORD = re.compile(r"\w+|[=!<>]=|&&|\|\||.")


@dataclass(frozen=True, slots=True)
class Node:
    """A rule of the grammar, or a token (then `parts` is empty). An optional part that is absent is None."""

    kind: str
    parts: tuple[Any, ...]
    span: Span
    text: str = ""

    def __reduce__(self) -> tuple[Any, ...]:
        """As a flat list in prefix order, since pickle recurses within the user's limit."""
        flat: list[Any] = []
        pending = [self]
        while pending:
            node = pending.pop()
            flat.append(node and (node.kind, len(node.parts), node.span, node.text))
            pending += node.parts[::-1] if node else ()
        return _unpickled, (flat,)


def _unpickled(flat: list[Any]) -> Node:
    built: list[Any] = []
    for entry in reversed(flat):
        if entry is not None:
            kind, count, span, text = entry
            entry = Node(kind, tuple(built.pop() for _ in range(count)), span, text)
        built.append(entry)
    return built.pop()


def source_of(text: str, name: str) -> Source:
    """The text as a `Source` called `name`, with one kind of line ending, and signs such as ≤ spelled out."""
    if len(text) > limits.MODEL_CHARACTERS:
        limit = f"{limits.MODEL_CHARACTERS:,} characters"
        raise ModelError(f"{name} is too long for a model: the limit is {limit}", advice="is it the data file?")
    text = re.sub("\r\n?|[\u2028\u2029\x85]", "\n", unicodedata.normalize("NFC", text))
    return Source(name, _TO_WIDEN.sub(lambda found: found["kept"] or typography.widened(found), text))


@own_settings()
def parse(source: Source, start: str = "file") -> tuple[Node, ...]:
    """The statements of a file, or the parts of an `equations_text` or `expression_text`."""
    try:
        tree = _parser().parse(_plain_text(source) + "\n", start=start)
    except lark.UnexpectedInput as error:
        raise _syntax_error(source, error) from None
    return tuple(_node(child, source, 0) for child in tree.children)


@cache
def _parser() -> lark.Lark:
    grammar = (shipped("grammar") / "model.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", start=["file", "equations_text", "expression_text"])


def _plain_text(source: Source) -> str:
    """Blank comments, join bracketed lines and undo typography, with every character left in its place."""
    opened: list[Span] = []

    def replace(found: re.Match[str]) -> str:
        mark = found[0]
        if mark in "([":
            opened.append(Span(source, *found.span()))
            if len(opened) > limits.NESTING:
                raise ModelError(
                    f"brackets are nested more than {limits.NESTING} deep", opened[-1], advice="name parts with `let`"
                )
        elif mark in ")]":
            if not opened:
                raise ModelError(
                    f"this `{mark}` closes nothing", Span(source, *found.span()), advice="remove it, or open it earlier"
                )
            if opened[-1].text + mark not in ("()", "[]"):
                raise ModelError(
                    f"this `{opened[-1].text}` is closed by `{mark}`", opened[-1], advice="make them match"
                )
            opened.pop()
        elif mark[0] == "#" or (mark == "\n" and opened):
            return " " * len(mark)
        elif len(mark) > 1:
            return mark if mark[0] == "`" else f'"{mark[1:-1]}"'
        plain = mark.translate(typography.PLAIN)
        if plain != "\n" and not plain.isprintable():
            raise ModelError(
                f"unexpected invisible character U+{ord(mark):04X}",
                Span(source, *found.span()),
                advice="remove it, and save the model as plain text",
            )
        return plain

    text = _LANDMARK.sub(replace, source.text)
    if opened:
        raise ModelError(f"this `{opened[-1].text}` is never closed", opened[-1], advice="add the closing bracket")
    return _BLOCK.sub(partial(_mark_entries, source), text)


def _mark_entries(source: Source, found: re.Match[str]) -> str:
    """Inside `{ }`, end lines with CR. That is a token of its own, so that the lexer expects no keyword after it."""
    if found["entries"] is None:
        return found[0]
    if found.end() == len(source.text) or _REOPENED.match(found["entries"]):
        start = found.start("entries")
        raise ModelError("this `{` is never closed", Span(source, start, start + 1), advice="end the block with `}`")
    return " " * len(found["gap"]) + found["entries"].replace("\n", "\r")


def _node(tree: lark.ParseTree | lark.Token, source: Source, depth: int) -> Node:
    """Lark's tree as a `Node`. `depth` counts the rules around it, apart from brackets."""
    if isinstance(tree, lark.Token):
        return Node(tree.type, (), _span_of(tree, source), tree.value)
    if tree.data in ("name", "number", "string"):
        token = _first_token(tree)
        text = token.value[1:-1] if token.type in ("QUOTED", "STRING") else token.value
        span = _span_of(token, source)
        if tree.data == "name" and len(text) > limits.NAME_CHARACTERS:
            raise ModelError(f"a name may have at most {limits.NAME_CHARACTERS} characters", span, advice="shorten it")
        return Node(str(tree.data), (), span, text)
    if depth > limits.DEPTH:
        raise limits.too_deep(_span_of(_first_token(tree), source))
    below = depth if tree.data == "group" else depth + 1
    parts = tuple([None if child is None else _node(child, source, below) for child in tree.children])
    present = [part for part in parts if part is not None]
    span = Span(source, present[0].span.start, present[-1].span.end) if present else Span(source, 0, 0)
    return Node(str(tree.data), parts, span)


def _span_of(token: lark.Token, source: Source) -> Span:
    return Span(source, token.start_pos or 0, token.end_pos or 0)


def _first_token(tree: lark.ParseTree | lark.Token) -> lark.Token:
    while isinstance(tree, lark.Tree):
        tree = tree.children[0]
    return tree


def _syntax_error(source: Source, error: lark.UnexpectedInput) -> ModelError:
    start = min(error.pos_in_stream or 0, len(source.text))
    token = getattr(error, "token", None)
    if token is not None and token.type == "$END":
        start = len(source.text.rstrip())
    found = _WORD.match(source.text, start)
    word = found[0] if found else ""
    span = Span(source, start, start + len(word))
    word = word.translate(typography.PLAIN)
    accepted = error.interactive_parser.accepts() if error.interactive_parser else set()
    if "MOMENT" in accepted:
        return ModelError(
            f"a statement cannot start with `{word}`", span, advice=opening_advice(word, source.text[start:])
        )
    finding = f"unexpected `{word}`" if word.strip() else "the line ends too early"
    before = source.text[source.text.rfind("\n", 0, start) + 1 : start].strip()
    spellings = {t.name: f"`{t.pattern.value}`" for t in _parser().terminals if t.pattern.type == "str"}
    return ModelError(finding, span, advice=inline_advice(word, before, accepted, spellings))
