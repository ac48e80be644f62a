"""What users of R, Stata and patsy write in a formula, and how it is written here."""

import re
from collections.abc import Container, Mapping
from typing import Any

from ros._common.errors import ROSError
from ros._formula.expression import STRING, Aliases

# The functions of other packages, and the advice for each. {x} and {z} stand for its columns.
_ADVICE_BY_GROUP = {
    "offset": "Pass it as an option of the fit: exposure={x!r} for a time or size, whose "
    "logarithm is taken for you, or offset= for a column on the scale of the link.",
    "bs ns rcs cr cs cc nsk": "Write spl({x}, degree=3, knots=2), where knots is the number of "
    "interior knots or a list of them, or mono({x}) for a curve in one direction.",
    "lsp lspline": "Write spl({x}, degree=1, knots=[...]).",
    "s lo pspline": "Write spl({x}, smooth='auto'), with by= for a curve in each group, or "
    "auto({x}).",
    "te ti t2": "Write auto({x}) * auto({z}) for a smooth surface, or spl({x}) * spl({z}).",
    "poly pol": "Write spl({x}, degree=2, knots=0) for a polynomial of that degree.",
    "factor as.factor as.character catg": "Write nom({x}).",
    "ordered as.ordered scored": "Write ord({x}), with order=[...] if it holds text.",
    "as.numeric as.integer": "Write lin({x}).",
    "relevel Treatment Sum Helmert Diff Poly": "Write nom({x}), which needs no contrasts, and "
    "choose the baseline afterwards with effects(reference=...).",
    "scale center standardize": "Write {x} alone: every variable is standardised for you.",
    "cut cut2 ntile": "Write nom({x}, discretize=4) or ord({x}, discretize=4) for four groups.",
    "interaction": "Write nom({x}):nom({z}).",
    "ifelse if_else": "Write np.where(condition, a, b).",
    "is.na": "Write {x}.isna(), or give the term missing='category'.",
    "pmin pmax": "Write np.minimum() or np.maximum().",
    "ln": "Write np.log({x}).",
    "c": "Put a list in square brackets, as in knots=[1, 2] or x.isin(['a', 'b']).",
}
_ADVICE = {name: text for names, text in _ADVICE_BY_GROUP.items() for name in names.split()}
_CALL = re.compile(rf"{STRING} | (?<![\w.]) (?P<function>[\w.]+) \(", re.VERBOSE | re.DOTALL)
_WORD = re.compile(r"[\w.]+")
_STATA_PREFIX = re.compile(r"(?<![\w.])(?P<prefix>c|i|i?b(?:\d+|n)|[LFDlfd]\d*)\.(?P<column>\w+)")


def refuse_foreign_calls(
    formula: str, aliases: Aliases, columns: Container[str], namespace: Mapping[str, Any]
) -> None:
    """Refuse another package's function, unless the user has one of that name.

    ``formula`` has ``aliases`` in place of its awkward names.
    """
    for call in _CALL.finditer(formula):
        name = call["function"]
        if name in _ADVICE and not callable(namespace.get(name)):
            arguments = formula[call.end() :].partition(")")[0]
            used = [word for word in _WORD.findall(arguments) if aliases.name(word) in columns]
            # An option takes a column's own name, and a formula takes it in backticks.
            spell = aliases.name if name == "offset" else aliases.restore
            x, z = [*map(spell, used), *["x", "z"][len(used) :]][:2]
            raise ROSError(
                f"{name}() is not a function of these formulas. {_ADVICE[name].format(x=x, z=z)}"
            )


def refuse_stata_prefixes(terms: str, columns: Container[str]) -> None:
    """``terms`` is a formula without the arguments of its calls, where a dot is Python's."""
    for word in _STATA_PREFIX.finditer(terms):
        prefix, column = word["prefix"], word["column"]
        if column not in columns or terms.startswith(("(", "."), word.end()):
            continue
        if prefix == "c":
            advice = f"Write {column}, or lin({column})."
        elif prefix[0] in "ib":
            advice = f"Write nom({column}), and choose a baseline with effects(reference=...)."
        else:
            advice = "Compute a lag, lead or difference as a column, with shift() or diff()."
        raise ROSError(
            f"{word[0]!r} is Stata's notation. {advice} Join terms with '+', and write a:b for "
            "a#b and a*b for a##b."
        )
