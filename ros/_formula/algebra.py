"""The algebra of a formula's tokens: sums, brackets, ``a:b`` and ``a*b``."""

from collections.abc import Callable
from typing import NamedTuple

from ros._common.errors import ROSError

MAX_NESTING = 100
MAX_PRODUCTS = 5_000


class Token(NamedTuple):
    kind: str
    text: str


class Summand(NamedTuple):
    sign: int
    factors: tuple[Token, ...]  # joined by ':'
    expanded: bool = False  # by '*' or brackets, so that it may well repeat another


class Algebra:
    """``restore`` gives the user's own text for a token's."""

    def __init__(self, tokens: list[Token], restore: Callable[[str], str]) -> None:
        self._tokens, self._restore, self._at = tokens, restore, 0

    def summands(self) -> list[Summand]:
        found = self._sum(0) if self._tokens else []
        if self._at < len(self._tokens):
            raise self._misplaced()
        return found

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
        found: list[Summand] = []
        sign: int | None = self._sign() or 1
        while sign:
            found += [own._replace(sign=own.sign * sign) for own in self._product(depth)]
            sign = self._sign()
        return found

    def _product(self, depth: int) -> list[Summand]:
        found = self._interaction(depth)
        while self._takes("*"):
            other = self._interaction(depth)
            every = sorted([*found, *other, *_crossed(found, other)], key=lambda s: len(s.factors))
            found = [own._replace(expanded=True) for own in every]
        return found

    def _interaction(self, depth: int) -> list[Summand]:
        found = self._atom(depth)
        while self._takes(":"):
            found = _crossed(found, self._atom(depth))
        return found

    def _atom(self, depth: int) -> list[Summand]:
        if self._takes("("):
            if depth == MAX_NESTING:
                raise ROSError(
                    f"The formula nests brackets past the limit of {MAX_NESTING}. Remove some."
                )
            found = self._sum(depth + 1)
            if not self._takes(")"):
                raise self._misplaced()
            return found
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
        if tokens[at].text in ("*", "/", "^"):
            return ROSError(
                f"The formula cannot be read at {near!r}. Write an interaction as a:b or a*b, and "
                "wrap arithmetic in I(), as in I(a / b) or I(a ** 2)."
            )
        return ROSError(
            f"The formula cannot be read at {near!r}. Join terms with '+', and put `backticks` "
            "round a column name with spaces or symbols."
        )


def _crossed(left: list[Summand], right: list[Summand]) -> list[Summand]:
    if len(left) * len(right) > MAX_PRODUCTS:
        raise ROSError(
            f"The formula expands to more than the limit of {MAX_PRODUCTS:,} interactions. Name "
            "fewer, or use interactions='auto'."
        )
    for own in (*left, *right):
        if own.sign < 0 or any(token.kind == "value" for token in own.factors):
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
