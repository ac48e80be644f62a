"""From the text of a formula to terms. The only module that knows formulaic."""

import ast
import dataclasses
import re
import sys
from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.parser.algos.tokenize import tokenize

from ros._common.errors import ROSError, listing, quoted, suggestion
from ros._common.options import MAX_FORMULA_LENGTH
from ros._formula.algebra import DOT, Algebra, Summand, Token
from ros._formula.compounds import CALLS, call_arguments
from ros._formula.expression import STRING, Aliases, Expression, parse_python
from ros._formula.habits import refuse_foreign_calls, refuse_stata_prefixes
from ros._formula.source import Compound, Crossing, Implied, ImpliedMargin, columns_of
from ros._formula.term_options import takes
from ros._formula.terms import LEVELS, Interaction, Nominal, Term
from ros._notices.notice import warn
from ros._notices.variables import dot_omits_columns

# A term, or a bare variable whose level follows from its type.
Request = Term | Interaction | str | Expression

_CALLS = {**LEVELS, "C": Nominal}
_CROSSED_CALL = re.compile(r"(nom|C)\(\s*(\w+(?:\s*:\s*\w+)+)\s*([,)].*)", re.DOTALL)
_PIECE = re.compile(rf"{STRING} | [\w.]{{200,}} | [][(){{}}]", re.VERBOSE | re.DOTALL)
_END_OF_NAME = re.compile(r"\w")
_OPERATOR = re.compile(r"\*\*|\w+|.")  # formulaic gives a run of them as one token
_HIDDEN = re.compile(r"_ros_text_(\d+)_")


def caller_namespace() -> Mapping[str, Any]:
    """The variables of the nearest caller outside the package."""
    frame = sys._getframe()
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] == "ros":
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def parse_formula(
    formula: object,
    columns: Collection[str],
    reserved: Collection[str],
    namespace: Mapping[str, Any],
) -> tuple[Request, list[Request]]:
    """The outcome and the predictors, of which ``y ~ 1`` has none.

    ``.`` stands for the ``columns`` that are neither used nor ``reserved``.
    """
    if not isinstance(formula, str):
        raise ROSError(
            f"The formula is a {type(formula).__name__}. Pass text first and the data second, "
            "as in ros.fit('y ~ x1 + x2', data)."
        )
    if len(formula) > MAX_FORMULA_LENGTH:
        raise ROSError(
            f"The formula is longer than the limit of {MAX_FORMULA_LENGTH:,} characters. "
            "Use '.' for the remaining columns, or pass term objects to ros.ROS."
        )
    return _Parser(columns, namespace).parse(formula, reserved)


def parse_compound(request: Any) -> Any:
    """Text such as ``"Surv(time, event)"`` as a ``Compound``. Anything else stays as it is."""
    if type(request) is str and request.endswith(")") and request.partition("(")[0] in CALLS:
        return _Parser((), {}).compound(request)
    return request


def _label(request: Request) -> str:
    return request.label if isinstance(request, Term | Interaction) else str(request)


def _identity(request: Request) -> str:
    """The label, except that ``a:b`` and ``b:a`` have the same one."""
    if isinstance(request, Interaction):
        return ":".join(sorted(map(_label, request.terms)))
    return _label(request)


def _inputs(request: Request) -> list[str]:
    if isinstance(request, Interaction):
        return [name for term in request.terms for name in _inputs(term)]
    return columns_of(request.column if isinstance(request, Term) else request)


def _opaque_spans(formula: str) -> Iterator[tuple[int, int]]:
    """Where the arguments of calls, strings and very long names lie.

    formulaic counts the brackets inside strings, and takes time in the square of a token's length.
    """
    depth, start, closed_at = 0, 0, -1
    for piece in _PIECE.finditer(formula):
        at, opens, closes = piece.start(), piece[0] in ("(", "[", "{"), piece[0] in (")", "]", "}")
        if depth:
            depth += opens - closes
            if not depth:
                closed_at = piece.end()
                yield start, at
        elif opens:
            if piece[0] == "{" or at == closed_at or (at and _END_OF_NAME.match(formula, at - 1)):
                depth, start = 1, piece.end()
        elif not closes and (piece[0][0] not in "'\"" or piece[0][1:].endswith(piece[0][0])):
            yield piece.span()
    if depth:
        yield start, len(formula)


def _report_left_out(predictors: list[Request], named: set[str]) -> None:
    """A product or a power is usually meant beside its columns, which R's ``.`` would keep."""
    named = named | {_label(request) for request in predictors}
    for request in predictors:
        source = request.column if isinstance(request, Term) else request
        if isinstance(source, Expression) and (len(source.columns) > 1 or source.has_power):
            absent = [name for name in source.columns if name not in named]
            if absent:
                named.update(absent)
                warn(dot_omits_columns(absent, source.text))


class _Parser:
    def __init__(self, columns: Collection[str], namespace: Mapping[str, Any]) -> None:
        self._columns, self._namespace = columns, namespace
        self._aliases = Aliases(columns)
        self._unmatched: list[Summand] = []

    def parse(self, formula: str, reserved: Collection[str]) -> tuple[Request, list[Request]]:
        tokens = list(self._tokens(formula))
        tildes = [i for i, token in enumerate(tokens) if token == ("operator", "~")]
        if len(tildes) != 1:
            raise ROSError("A formula needs exactly one '~', as in 'y ~ x1 + x2'.")
        left = self._summands(tokens[: tildes[0]])
        if len(left) != 1 or left[0][0] < 0 or left[0][1][0].kind == "value":
            raise ROSError("Put exactly one outcome on the left of '~', as in 'y ~ x1 + x2'.")
        outcome = self._request(left[0][1])
        added, removed, dot_at = self._right_side(tokens[tildes[0] + 1 :])
        labels = {_identity(request) for _, request in added}
        unmatched = [_identity(self._request(summand.factors)) for summand in self._unmatched]
        for name in (*removed, *unmatched):
            if name not in labels and name not in self._columns:
                raise ROSError(
                    f"{quoted(f'- {name}')} removes nothing: there is no such term or column. "
                    + suggestion(name, [*labels, *self._columns])
                )
        if removed:
            added = [(at, term) for at, term in added if at > removed.get(_identity(term), -1)]
        predictors = [request for _, request in added]
        if dot_at is not None:
            excluded = {*reserved, *removed, *_inputs(outcome)}
            _report_left_out(predictors, excluded)
            joint = [own for own in predictors if isinstance(own, Interaction)]
            margins = {name for own in joint for name in _inputs(own)}
            used = excluded.union(
                *(_inputs(own) for own in predictors if not isinstance(own, Interaction))
            )
            before = sum(at < dot_at for at, _ in added)
            predictors[before:before] = [
                (ImpliedMargin if name in margins else Implied)(name)
                for name in self._columns
                if name not in used
            ]
        return outcome, predictors

    def _right_side(
        self, tokens: list[Token]
    ) -> tuple[list[tuple[int, Request]], dict[str, int], int | None]:
        """The terms added, the labels removed and the ``.``, each with its place in the sum."""
        added: list[tuple[int, Request]] = []
        removed: dict[str, int] = {}
        dot_at, implied = None, set[int]()
        summands = self._summands(tokens)
        plain = [own for own in summands if own.sign > 0 and not own.expanded]
        seen = {frozenset(own.factors) for own in plain}
        typed = {self._key(own) for own in plain if len(plain) < len(summands)}
        for at, summand in enumerate(summands):
            sign, factors = summand.sign, list(summand.factors)
            if summand.expanded and sign > 0:
                # What an operator implies gives way to the same variables, typed or implied before.
                bare = all(token.kind != "python" for token in factors)
                if frozenset(factors) in seen or (bare and self._key(summand) in typed):
                    continue
                seen.add(frozenset(factors))
                implied.update([at] * bare)
            if factors == [DOT] and sign > 0:
                dot_at = at
            elif factors == [("value", "1")] and sign > 0:
                continue
            elif factors in ([("value", "1")], [("value", "0")]):
                raise ROSError(
                    "The intercept cannot be removed: every variable is centred, which implies "
                    "one. Take '- 1' or '0' out of the formula."
                )
            elif sign < 0:
                removed[_identity(self._request(factors))] = at
            else:
                added.append((at, self._request(factors)))
        levelled = {_label(term) for at, term in added if at not in implied} if implied else ()
        kept = [
            (at, term) for at, term in added if at not in implied or _label(term) not in levelled
        ]
        return kept, removed, dot_at

    def _key(self, summand: Summand) -> frozenset[str]:
        return frozenset(_label(self._factor(token)) for token in summand.factors)

    def compound(self, text: str) -> Term | str | Expression:
        return self._factor(Token("python", self._aliases.protect(text)))

    def _tokens(self, formula: str) -> Iterator[Token]:
        text, end = self._aliases.protect(formula), 0
        refuse_foreign_calls(text, self._aliases, self._columns, self._namespace)
        shown, hidden = [], {}
        for number, (start, stop) in enumerate(_opaque_spans(text)):
            shown += [text[end:start], f"_ros_text_{number}_"]
            hidden[str(number)], end = text[start:stop], stop
        outline = "".join(shown) + text[end:]
        refuse_stata_prefixes(outline, self._columns)
        try:
            for token in tokenize(outline):
                kind = token.kind.value
                if kind == "operator":
                    yield from (Token(kind, symbol) for symbol in _OPERATOR.findall(token.token))
                else:
                    whole = _HIDDEN.sub(lambda match: hidden.get(match[1], match[0]), token.token)
                    yield Token("value" if whole == "." else kind, whole)
        except FormulaicError:
            raise ROSError(
                f"The formula {formula[:200]!r} has an unclosed bracket or quote. Close it, and "
                "put `backticks` round a column name with spaces or symbols."
            ) from None

    def _summands(self, tokens: list[Token]) -> list[Summand]:
        algebra = Algebra(tokens, self._aliases.restore, self._key)
        summands = algebra.summands()
        self._unmatched += algebra.unmatched
        return summands

    def _request(self, factors: Sequence[Token]) -> Request:
        requests = [self._factor(token) for token in factors]
        return requests[0] if len(requests) == 1 else Interaction(*requests)

    def _factor(self, token: Token) -> Term | str | Expression:
        if token.kind != "python":
            return self._aliases.name(token.text)
        text, shown = token.text.strip(), self._aliases.restore(token.text)
        crossed = _CROSSED_CALL.fullmatch(text)
        if crossed:
            text = f"nom(_{crossed[3]}"
        node = parse_python(text, shown)
        match node:
            case ast.Call(ast.Name(level), arguments) if level in _CALLS:
                if not arguments:
                    raise ROSError(f"{shown!r} names no column. Write {level}(column).")
                column = self._variable(arguments[0], text)
                if crossed:
                    names = [self._aliases.name(part.strip()) for part in crossed[2].split(":")]
                    column = Crossing(names)
                return self.term(_CALLS[level], column, node, shown)
            case ast.Call(ast.Name(function)) if function in CALLS:
                parts = call_arguments(function, node, shown)
                return Compound(function, [self._variable(part, text) for part in parts])
        return self._variable(node, text)

    def _variable(self, node: ast.expr, text: str) -> str | Expression:
        if isinstance(node, ast.Name):
            return self._aliases.name(node.id)
        if isinstance(node, ast.Constant):
            return str(node.value)
        source = self._aliases.restore(ast.get_source_segment(text, node) or "")
        for inner in ast.walk(node):
            if isinstance(inner, ast.Call) and getattr(inner.func, "id", None) in _CALLS:
                raise ROSError(
                    f"{source!r} has a scaling level inside an expression. Put one level "
                    "outermost, as in spl(np.log(x))."
                )
        return Expression(source, self._columns, self._namespace)

    def term(self, kind: type[Term], column: str | Expression, call: ast.Call, shown: str) -> Term:
        fields = dataclasses.fields(kind)[1:]
        positional = [field.name for field in fields if not field.kw_only]
        names = positional[: len(call.args) - 1] + [str(option.arg) for option in call.keywords]
        nodes = call.args[1:] + [option.value for option in call.keywords]
        known = [field.name for field in fields]
        if len(set(names)) != len(nodes) or not set(names) <= set(known):
            usable = [name for name in known if takes(kind.level, name)]
            raise ROSError(
                f"{shown!r} has an option that {kind.level} does not take, or has one twice. "
                f"Its options are {listing(usable, 12)}; give them by name."
            )
        options: dict[str, Any] = {
            name: self._aliases.name(node.id)
            if name == "by"
            and isinstance(node, ast.Name)
            and self._aliases.name(node.id) in self._columns
            else self._option(node, shown)
            for name, node in zip(names, nodes, strict=True)
        }
        return kind(column, **options)

    def _option(self, node: ast.expr, shown: str) -> Any:
        """An option's value: a literal, or something in the caller's variables."""
        if isinstance(node, ast.Constant):
            return node.value
        try:
            code = compile(ast.Expression(node), "<formula>", "eval")
            return eval(code, {"np": np, **self._namespace})
        except Exception as error:
            raise ROSError(
                f"An option of {shown!r} cannot be evaluated ({error}). Put quotes round text, "
                "as in missing='mode'."
            ) from None


def parse_level(level: object, column: str) -> Term:
    """A term for ``column``, from another's options or from text such as ``"spl(3, 3)"``."""
    if isinstance(level, Term):
        return dataclasses.replace(level, column=column)
    found = (
        re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", level, re.DOTALL)
        if isinstance(level, str)
        else None
    )
    if found is None or found[1] not in _CALLS:
        raise ROSError(
            f"The level of {column!r} is {level!r}. Use one of {listing(LEVELS)}, with any options "
            "in brackets, as in 'spl(3, 3)'."
        )
    call = parse_python(f"level(column, {found[2] or ''})", found[0])
    if not isinstance(call, ast.Call):
        raise ROSError(f"The level of {column!r} is {level!r}. Check its brackets.")
    return _Parser((), {}).term(_CALLS[found[1]], column, call, found[0])
