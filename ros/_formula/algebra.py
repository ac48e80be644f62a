"""The algebra of a formula's tokens: sums, brackets, products, nesting and powers.

The operators have the meaning and the precedence that formulaic gives them.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from ros._common.errors import ROSError

MAX_NESTING = 100
MAX_PRODUCTS = 5_000


class Token(NamedTuple):
    kind: str
    text: str


DOT = Token("value", ".")


class Summand(NamedTuple):
    sign: int
    factors: tuple[Token, ...]  # joined by ':'
    expanded: bool = False  # by an operator or brackets, so that it may well repeat another


class Algebra:
    """``restore`` gives the user's own text for a token's.

    ``identify`` gives equal values for a term and for whatever removes it, as ``a`` does
    ``spl(a)``.
    """

    def __init__(
        self,
        tokens: list[Token],
        restore: Callable[[str], str],
        identify: Callable[[Summand], Hashable],
    ) -> None:
        self._tokens, self._restore, self._identify, self._at = tokens, restore, identify, 0
        #: The terms that were subtracted inside brackets which did not hold them.
        self.unmatched: list[Summand] = []

    def summands(self) -> list[Summand]:
        summands = self._sum(0) if self._tokens else []
        if self._at < len(self._tokens):
            raise self._misplaced()
        return summands

    def _takes(self, *symbols: str) -> str | None:
        kind, text = self._tokens[self._at] if self._at < len(self._tokens) else ("", "")
        if kind not in ("operator", "context") or text not in symbols:
            return None
        self._at += 1
        return text

    def _sign(self) -> int | None:
        sign = None
        while symbol := self._takes("+", "-"):
            sign = (sign or 1) * (-1 if symbol == "-" else 1)
        return sign

    def _sum(self, depth: int) -> list[Summand]:
        summands: list[Summand] = []
        sign: int | None = self._sign() or 1
        while sign:
            summands += [term._replace(sign=term.sign * sign) for term in self._product(depth)]
            sign = self._sign()
        return summands

    def _product(self, depth: int) -> list[Summand]:
        left = self._interaction(depth)
        while symbol := self._takes("*", "/", "in"):
            right = self._interaction(depth)
            if symbol == "*":
                left = _expansion([*left, *right, *_crossed(left, right)])
            else:
                left = _nested(left, right) if symbol == "/" else _nested(right, left)
        return left

    def _interaction(self, depth: int) -> list[Summand]:
        terms = self._power(depth)
        while self._takes(":"):
            terms = _crossed(terms, self._power(depth))
        return terms

    def _power(self, depth: int) -> list[Summand]:
        terms = self._atom(depth)
        while self._takes("**", "^"):
            base, exponent = terms, self._atom(depth)
            text = ":".join(token.text for summand in exponent for token in summand.factors)
            # formulaic reads x**2 as x, which is never what was meant.
            if len(base) < 2 or not text.isdecimal() or int(text) < 1:
                raise ROSError(
                    "A power in a formula takes a sum of named terms and a whole number, as in "
                    "(a + b + c)**2 for those terms and their pairs. For a power of a column, "
                    "wrap arithmetic in I(), as in I(a ** 2), or use spl()."
                )
            for _ in range(min(int(text), len(base)) - 1):
                terms = _expansion(_crossed(terms, base))
        return terms

    def _settled(self, summands: list[Summand]) -> list[Summand]:
        """The terms that a bracket leaves, since a subtraction reaches no further than it."""
        if any(summand.factors == (DOT,) for summand in summands):
            return summands  # only the parser knows the columns that '.' stands for
        kept: list[Summand] = []
        for summand in summands:
            if summand.sign > 0 or summand.factors[0].kind == "value":
                kept.append(summand)
                continue
            identity = self._identify(summand)
            others = [term for term in kept if self._identify(term) != identity]
            if len(others) == len(kept):
                self.unmatched.append(summand)
            kept = others
        return kept

    def _atom(self, depth: int) -> list[Summand]:
        if self._takes("("):
            if depth == MAX_NESTING:
                raise ROSError(
                    f"The formula nests brackets past the limit of {MAX_NESTING}. Remove some."
                )
            summands = self._sum(depth + 1)
            if not self._takes(")"):
                raise self._misplaced()
            return self._settled(summands)
        if self._at == len(self._tokens) or self._tokens[self._at].kind in ("operator", "context"):
            raise self._misplaced()
        self._at += 1
        return [Summand(1, (self._tokens[self._at - 1],))]

    def _misplaced(self) -> ROSError:
        tokens, at = self._tokens, self._at
        if at == len(tokens):
            return ROSError("The formula ends early. Close its brackets and end it with a term.")
        near = self._restore(" ".join(token.text for token in tokens[max(at - 1, 0) : at + 2]))[
            :200
        ]
        if tokens[at].text in ("*", "**", "/", "^", "#"):
            return ROSError(
                f"The formula cannot be read at {near!r}. Write an interaction as a:b or a*b, and "
                "wrap arithmetic in I(), as in I(a / b) or I(a ** 2)."
            )
        return ROSError(
            f"The formula cannot be read at {near!r}. Join terms with '+', and put `backticks` "
            "round a column name with spaces or symbols."
        )


def _expansion(summands: list[Summand]) -> list[Summand]:
    """Each of the terms once, with those of fewer factors first."""
    distinct: dict[frozenset[Token], Summand] = {}
    for summand in sorted(summands, key=lambda summand: len(summand.factors)):
        distinct.setdefault(frozenset(summand.factors), summand._replace(expanded=True))
    return list(distinct.values())


def _nested(outer: list[Summand], inner: list[Summand]) -> list[Summand]:
    """The ``outer`` terms, and each ``inner`` term within all of their factors together."""
    together = [Summand(1, ())]
    for summand in outer:
        together = _crossed(together, [summand])
    return _expansion([*outer, *_crossed(together, inner)])


def _crossed(left: list[Summand], right: list[Summand]) -> list[Summand]:
    if len(left) * len(right) > MAX_PRODUCTS:
        raise ROSError(
            f"The formula expands to more than the limit of {MAX_PRODUCTS:,} interactions. Name "
            "fewer, or use interactions='auto'."
        )
    for term in (*left, *right):
        if term.sign < 0 or any(token.kind == "value" for token in term.factors):
            raise ROSError(
                "An interaction cannot hold '.', a number or a subtracted term. Name its columns, "
                "use interactions='auto', or wrap arithmetic in I(), as in I(2 * a)."
            )
    several = len(left) * len(right) > 1
    return [
        Summand(1, tuple(dict.fromkeys(a.factors + b.factors)), several or a.expanded or b.expanded)
        for a in left
        for b in right
    ]
