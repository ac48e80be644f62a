"""Expressions over columns, such as ``np.log(x)``.

An expression that keeps to columns, numbers, arithmetic and the listed NumPy functions is
*portable*. It is interpreted from its syntax tree, never executed, so a saved model can hold it.
"""

import ast
import builtins
import importlib
import keyword
import operator
import re
from collections.abc import Callable, Container, Iterator, Mapping
from types import MappingProxyType, ModuleType
from typing import Any

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import MAX_EXPRESSION_LENGTH
from ros._tables.codebook import Codebook

_ONE_ARGUMENT = """abs absolute arccos arccosh arcsin arcsinh arctan arctanh cbrt ceil cos cosh exp
    exp2 expm1 floor log log10 log1p log2 negative reciprocal rint sign sin sinh sqrt square tan
    tanh trunc"""
# Each function, with its number of arguments. One more would be NumPy's `out`.
PORTABLE_FUNCTIONS: dict[str, int] = {
    **dict.fromkeys(_ONE_ARGUMENT.split(), 1),
    **dict.fromkeys(("arctan2", "hypot", "maximum", "minimum", "power"), 2),
    **dict.fromkeys(("clip", "where"), 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide, ast.Mod: np.mod, ast.Pow: np.power, ast.USub: np.negative,
    ast.UAdd: np.positive, ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt,
    ast.GtE: operator.ge, ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip
_MAX_DEPTH = 200

# Functions and methods by which an expression deals with missing values itself.
_MISSING_HANDLERS = {"isna", "isnan", "isnat", "isnull", "notna", "notnull", "fillna", "nan_to_num"}
_COMPARISONS = {"isin", "between", "eq", "ne", "lt", "le", "gt", "ge"}

# An unclosed string runs to the end, so that no text is scanned twice.
STRING = r""" "(?:[^"\\]|\\.)*+"? | '(?:[^'\\]|\\.)*+'? """
_NAME_OR_STRING = re.compile(
    rf"""`(?P<quoted>[^`]*)` | {STRING}
    | (?<![\w.]) (?: Q\(\s*(?P<literal>{STRING})\s*\) | (?P<word>[^\W\d][\w.]*) )""",
    re.VERBOSE | re.DOTALL,
)


class Aliases:
    """Swaps column names that Python could not parse, or would alter, for ones that it can."""

    _ALIAS = re.compile(r"_ros_name_(\d+)_")

    def __init__(self, columns: Container[str]) -> None:
        self._columns = columns
        self._names: list[str] = []

    def protect(self, text: str) -> str:
        return _NAME_OR_STRING.sub(self._swap, text)

    def _swap(self, match: re.Match[str]) -> str:
        name, word = match["quoted"], match["word"]
        if match["literal"]:
            name = ast.literal_eval(parse_python(match["literal"], match[0]))
        awkward = word and (not word.isascii() or "." in word or keyword.iskeyword(word))
        if awkward and word in self._columns:
            name = word
        if name is None:
            return match[0]
        self._names.append(name)
        return f"_ros_name_{len(self._names) - 1}_"

    def name(self, identifier: str) -> str:
        """The column that an identifier stands for."""
        match = self._ALIAS.fullmatch(identifier)
        return self._names[int(match[1])] if match and self._names else identifier

    def restore(self, text: str) -> str:
        """``text`` with its aliases as backticked names."""
        return self._ALIAS.sub(self._quote, text)

    def _quote(self, match: re.Match[str]) -> str:
        name = self.name(match[0])
        return f"Q({name!r})" if "`" in name else f"`{name}`"


def parse_python(text: str, shown: str) -> ast.expr:
    """The syntax tree of ``text``, which the user knows as ``shown``."""
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise ROSError(
            f"{shown[:200]!r} cannot be read ({getattr(error, 'msg', error)}). Check its brackets "
            "and commas, and put `backticks` round a column name with spaces or symbols."
        ) from None


def _function_name(node: ast.expr) -> str | None:
    match node:
        case ast.Name(name) | ast.Attribute(ast.Name("np" | "numpy"), name):
            return name
    return None


def _method_arguments(tree: ast.expr) -> Iterator[ast.Name]:
    """The names that may be a type or a function, as in ``x.astype(int)`` and ``x.map(len)``."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and _function_name(node.func) is None:
            arguments = [*node.args, *(option.value for option in node.keywords)]
            yield from (argument for argument in arguments if isinstance(argument, ast.Name))


class Expression:
    """A parsed expression. ``namespace`` supplies functions and modules, never variables."""

    codebooks: Mapping[str, Codebook] = MappingProxyType({})  # of its columns, in the fit

    def __init__(
        self, text: str, columns: Container[str] = (), namespace: Mapping[str, Any] | None = None
    ) -> None:
        if len(text) > MAX_EXPRESSION_LENGTH:
            raise ROSError(
                f"The expression {text[:40]!r}... is longer than the limit of "
                f"{MAX_EXPRESSION_LENGTH:,} characters. Compute it as a column of the data."
            )
        aliases = Aliases(columns)
        self._source = aliases.protect(text.strip())
        self.text = aliases.restore(self._source)
        self._tree = parse_python(self._source, text)
        callers = {id(n.func) for n in ast.walk(self._tree) if isinstance(n, ast.Call)}
        for argument in _method_arguments(self._tree):
            function = (namespace or {}).get(argument.id, getattr(builtins, argument.id, None))
            if callable(function) and argument.id not in columns:
                callers.add(id(argument))
        owners = {id(n.value) for n in ast.walk(self._tree) if isinstance(n, ast.Attribute)}
        self._variables: dict[str, str] = {}
        self._captured: dict[str, Any] = {}
        for node in ast.walk(self._tree):
            if not isinstance(node, ast.Name):
                continue
            name, found = aliases.name(node.id), (namespace or {}).get(node.id)
            is_module = isinstance(found, ModuleType) or name in ("np", "numpy")
            if id(node) not in callers and not (id(node) in owners and is_module):
                self._variables[node.id] = name
            elif (callable(found) or is_module) and found not in (None, np):
                self._capture(name, found)
        self.portable = not self._captured and self._is_portable(self._tree, 0)

    def _capture(self, name: str, found: Any) -> None:
        if name not in PORTABLE_FUNCTIONS or found is not getattr(np, name):
            # A module is kept by name, because modules cannot be pickled.
            self._captured[name] = found.__name__ if isinstance(found, ModuleType) else found

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return repr(self.text)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(self._variables.values()))

    @property
    def has_power(self) -> bool:
        return any(isinstance(node, ast.Pow) for node in ast.walk(self._tree))

    def required_columns(self) -> list[str]:
        """The columns whose missing values make the result missing, whatever the code gives."""
        handled: set[str] = set()
        tested: set[str] = set()
        for node in ast.walk(self._tree):
            match node:
                case ast.Call(ast.Name(name) | ast.Attribute(_, name)) if name in _MISSING_HANDLERS:
                    handled |= self._columns_in(node)
                case ast.Compare() | ast.Attribute():
                    tested |= self._columns_in(node)
        # Arithmetic passes a missing value on by itself, but a comparison or a method may not.
        return sorted(tested - handled) if handled else self.columns

    def compared_with(self, name: str) -> set[type]:
        """Whether a column meets text (str) or numbers (float), in comparisons and arithmetic."""
        found: set[type] = set()
        for node in ast.walk(self._tree):
            match node:
                case ast.Compare(left, _, others):
                    operands = [left, *others]
                case ast.BinOp(left, _, right):
                    operands = [left, right]
                case ast.Call(ast.Attribute(owner, method), arguments) if method in _COMPARISONS:
                    operands = [owner, *arguments[:2]]  # a third is an option of between
                case _:
                    continue
            if any(isinstance(x, ast.Name) and self._variables.get(x.id) == name for x in operands):
                parts = [part for own in operands for part in getattr(own, "elts", [own])]
                parts = [getattr(part, "operand", part) for part in parts]  # past a minus sign
                values = [part.value for part in parts if isinstance(part, ast.Constant)]
                found |= {
                    str if isinstance(value, str) else float
                    for value in values
                    if not isinstance(value, bytes | None)
                }
        return found

    def is_filled_with_truth(self, name: str) -> bool:
        """Whether a column's gaps are filled with True or False, as in ``x.fillna(False)``."""
        for node in ast.walk(self._tree):
            match node:
                case ast.Call(ast.Attribute(ast.Name(owner), "fillna"), [ast.Constant(bool())]):
                    if self._variables.get(owner) == name:
                        return True
        return False

    def _columns_in(self, tree: ast.expr) -> set[str]:
        names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        return {self._variables[name] for name in names & self._variables.keys()}

    def _is_portable(self, node: ast.expr, depth: int) -> bool:
        match node:
            case ast.Name() | ast.Attribute(ast.Name("np" | "numpy"), "pi" | "e"):
                return True
            case ast.Constant(value):
                return isinstance(value, int | float) and abs(value) < 1e300
        step = self._operation(node)
        if step is None or depth > _MAX_DEPTH:
            return False
        return all(self._is_portable(operand, depth + 1) for operand in step[1])

    @staticmethod
    def _operation(node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]] | None:
        """The portable function that ``node`` applies, and its operands."""
        match node:
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)], [operand]
            case ast.Compare(left, [test], [right]) if type(test) in _OPERATORS:
                return _OPERATORS[type(test)], [left, right]
            case ast.Call(ast.Name("I"), [operand], []):
                return np.positive, [operand]
            case ast.Call(function, operands, []):
                name = _function_name(function) or ""
                if PORTABLE_FUNCTIONS.get(name) == len(operands):
                    return getattr(np, name), operands
        return None

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The result for columns given as float arrays or, if not portable, as Series."""
        variables = {alias: values[name] for alias, name in self._variables.items()}
        with np.errstate(all="ignore"):
            if self.portable:
                return self._interpret(self._tree, variables)
            scope = {name: getattr(np, name) for name in PORTABLE_FUNCTIONS}
            scope |= {"np": np, "numpy": np, "I": lambda value: value}
            for name, found in self._captured.items():
                scope[name] = importlib.import_module(found) if isinstance(found, str) else found
            try:
                return eval(self._source, scope | variables)
            except Exception as error:
                raise ROSError(
                    f"The expression {self.text!r} failed ({type(error).__name__}: {error}). "
                    "Correct it (a power is **, and the levels are lin, nom, ord, spl and mono), "
                    "or compute it as a column of the data."
                ) from error

    def _interpret(self, node: ast.expr, variables: Mapping[str, Any]) -> Any:
        match node:
            case ast.Name(name):
                return variables[name]
            case ast.Attribute(_, name):
                return np.pi if name == "pi" else np.e
            case ast.Constant(value):
                return np.array(value, np.float64)
        step = self._operation(node)
        assert step is not None
        operands = [self._interpret(operand, variables) for operand in step[1]]
        result = np.asarray(step[0](*operands), np.float64)
        if isinstance(node, ast.Compare) or step[0] is np.where:
            # A missing value compares as neither true nor false.
            for operand in operands[: 1 if step[0] is np.where else 2]:
                result = np.where(np.isnan(operand), np.nan, result)
        return result
