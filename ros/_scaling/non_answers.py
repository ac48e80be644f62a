"""Signs that a variable holds non-answers, such as "Don't know" or a code of 99.

benchmarks/false_alarms.py measures how often these rules are wrong.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ros._common.errors import listing
from ros._common.typing import Bools, Floats, Ints
from ros._formula.source import columns_of
from ros._notices.notice import warn
from ros._notices.variables import non_answers
from ros._scaling.basis import Curve
from ros._scaling.label_order import is_grade, stated_codes
from ros._scaling.scaling import Scaling
from ros._tables.codebook import Codebook, as_text, is_number, plain_code
from ros._tables.column import Column, fold_text
from ros._tables.table import Table

_PHRASE = r"""(do|does|did)[ ]?n[o']?t[ ]?(know|answer|apply) | dk | refus(ed|al) | missing
    | (refused?|declined?|prefer[ ]not|rather[ ]not)([ ]to)?[ ](say|answer) | no[ ](answer|response)
    | not[ ](answered|applicable|ascertained|asked|stated) | inap(p|plicable)? | n/?a | nap | iap
    | can('?t|not)[ ](choose|say) | weiss[ ]nicht | keine[ ]angabe | verweigert
    | ne[ ]sait[ ]pas | no[ ](sabe|contesta) | weet[ ]niet | n[aã]o[ ](sabe|respondeu)"""
_NON_ANSWER = re.compile(
    rf"[(\[]?(-?\d+\W+)?({_PHRASE})([ ]?(/|,|;|[ ]or[ ]|[ ]\().*|[)\]])?", re.VERBOSE
)
# These are fair categories, and fair midpoints, but not the end of a scale.
_OFF_THE_SCALE = re.compile(r"(-?\d+\W+)?(unknown|not sure|unsure|no opinion|undecided)")
# These often have a code such as 99, and are answers wherever order does not count.
_RESIDUAL = re.compile(r"\b(others?|none)\b", re.IGNORECASE)
_PLAIN_MARKS = str.maketrans("_´`‘", " '''")
_SHORT_WORDS = ("dk", "na", "nap", "iap", "no", "yes", "low", "mid", "bad")
_LONG_CODES = frozenset(
    sign * int(code)
    for n in range(1, 9)
    for code in (
        "9" * n + "9",
        "9" * n + "8",
        "9" * n + "7",
        "8" * n + "8",
        "7" * n + "7",
        "6" * n + "6",
    )
    for sign in (1, -1)
)
# 7, and -2 to -6, count only in the company of one of these.
_OUTERMOST = _LONG_CODES | {8, 9, -1, -7, -8, -9}
_CODES = _OUTERMOST | {7, -2, -3, -4, -5, -6}
_MOST_LEVELS = 1000
_LONGEST_SCALE = 10


def report_non_answers(
    scalings: Sequence[Scaling],
    columns: Sequence[Column],
    table: Table,
    kept: Bools | None,
    repeats: Mapping[str, Floats] | None = None,
) -> None:
    """``columns`` are the variables' values in ``table``, of which the fit uses the ``kept``.

    ``repeats`` has, by column, how many rows each of its values stands for.
    """
    times = (repeats or {}).get
    found: dict[str, dict[Any, str]] = {}
    for scaling, column in zip(scalings, columns, strict=True):
        inputs = {}
        if scaling.label not in table.positions:
            inputs = {name: table.read(name) for name in columns_of(scaling.source)}
        elif (
            column.labels is not None
            or (column.codebook and column.codebook.labels)
            or _ends_in_code(scaling)
        ):
            inputs = {scaling.label: column}
        for name, values in inputs.items():
            suspects = find_non_answers(
                values.take(kept), not scaling.traits.unordered, times(name)
            )
            if suspects and not table.has_no_na_values(name):
                found[name] = found.get(name, {}) | suspects
    if not found:
        return
    names = [name for scaling in scalings for name in columns_of(scaling.source)]
    option = table.na_values_by_column(names)
    option |= {name: [*option.get(name, ()), *own] for name, own in found.items()}
    warn(non_answers(list(found), [", ".join(words.values()) for words in found.values()], option))


def _ends_in_code(scaling: Scaling) -> bool:
    """Clears most numbers without a pass over the rows."""
    basis = scaling.basis
    known = basis.knots if isinstance(basis, Curve) else basis.values
    return scaling.grouping is not None or known.item(0) in _CODES or known.item(-1) in _CODES


def find_non_answers(
    column: Column, on_scale: bool, repeats: Floats | None = None
) -> dict[Any, str]:
    """The suspect codes or labels, each with its wording. ``on_scale`` is whether order counts."""
    book, present = column.codebook or Codebook(), ~column.missing()
    values, times = column.values[present], None if repeats is None else repeats[present]
    if column.labels is None and column.kind == "number":
        numbers, rows = np.unique(values, return_counts=True)
        if times is not None:
            rows = np.bincount(np.searchsorted(numbers, values), times).astype(np.int64)
        counts = dict(zip(numbers.tolist(), rows.tolist(), strict=True))
        words = {code: label for code, label in book.labels.items() if code in counts}
    elif column.labels is not None and len(column.labels) <= _MOST_LEVELS:
        rows = np.bincount(values, times, len(column.labels)).astype(np.int64)
        levels = book.numbers(column.labels) if book.is_numbered else column.labels
        counts = {value: n for value, n in zip(levels, rows.tolist(), strict=True) if n}
        words = {
            value: label
            for value, label in zip(levels, map(as_text, column.labels), strict=True)
            if value in counts
            and isinstance(label, str)
            and (as_text(value) == label or label != str(value))
        }
    else:
        return {}
    levels = list(counts)
    codes: list[float] | None = None
    if column.labels is None or (column.kind != "integer" and all(map(is_number, levels))):
        codes = levels
    elif on_scale and len(words) == len(levels):
        codes = stated_codes(levels)
    code_of = dict(zip(levels, codes or (), strict=bool(codes)))
    # One non-answer can hide another, so the search is repeated on what is left.
    suspects: list[Any] = []
    while more := _suspects(levels, counts, words, code_of, on_scale):
        suspects += more
        levels = [level for level in levels if level not in more]
    described = {}
    for value in sorted(suspects, key=list(counts).index):
        code, n = plain_code(as_text(value)), counts[value]
        name = listing([words.get(value, code)]) + f" ({code})" * (words.get(value, code) != code)
        described[code] = f"{name} in {n:,} row{'s' * (n > 1)}"
    return described


def _suspects(
    levels: list[Any],
    counts: dict[Any, int],
    words: dict[Any, str],
    code_of: dict[Any, float],
    on_scale: bool,
) -> list[Any]:
    """Those of ``levels`` that look like non-answers, by their labels or by their codes."""
    if len(levels) < 3:  # "Refused" beside "Granted" is an answer
        return []
    ranked = sorted(levels, key=code_of.__getitem__) if code_of else []
    # The ends of a scale are those of its categories, unless its labels are numbered.
    scale = levels if not ranked or is_number(levels[0]) else ranked
    labels = {level: words[level] for level in levels if level in words}
    suspects = _suspect_words(labels, [scale[0], scale[-1]] if on_scale else [])
    codes = np.array([code_of[level] for level in ranked], np.float64)
    stray = _stray_codes(codes, np.array([counts[level] for level in ranked]))
    for level in (ranked[i] for i in np.searchsorted(codes, stray)):
        label = words.get(level, "")
        is_residual = not on_scale and _RESIDUAL.search(label)
        if not (level in suspects or is_residual or is_grade(label, list(labels.values()))):
            suspects.append(level)
    # In an unbroken run of negative codes, one non-answer tells what the others are, unless those
    # are the lower half of a scale such as -2 to 2.
    negative = ranked[: np.searchsorted(codes, 0)]
    others = [level for level in negative if level not in suspects]
    is_run = 0 < len(others) < len(negative) and (np.diff(codes[: len(negative)]) == 1).all()
    if is_run and -code_of[others[0]] != max(code_of[x] for x in ranked if x not in suspects):
        suspects += others
    return suspects


def _suspect_words(words: dict[Any, str], ends: list[Any]) -> list[Any]:
    texts = {value: fold_text(label.translate(_PLAIN_MARKS)) for value, label in words.items()}
    # Among other abbreviations, NA is North America and DK is Denmark.
    short = [text for text in texts.values() if len(text) <= 3 and text.isalpha()]
    abbreviated = sum(text not in _SHORT_WORDS for text in short) > 1
    return [
        value
        for value, text in texts.items()
        if (_NON_ANSWER.fullmatch(text) and not (abbreviated and text in short))
        or (value in ends and _OFF_THE_SCALE.fullmatch(text))
    ]


def _stray_codes(values: Floats, rows: Ints) -> list[float]:
    """Customary codes that stand apart from the other increasing ``values``, held by ``rows``."""
    size = len(values)
    if size < 3 or _CODES.isdisjoint(values[[0, -1]]) or (values[1:] < values[:-1] + 2).all():
        return []
    is_code = np.isin(values, list(_CODES))
    # Negative codes lie below values that are otherwise never negative.
    n_negative = int(np.searchsorted(values, 0))
    low = n_negative if is_code[:n_negative].all() else 0
    high = size
    if values[-1] in _OUTERMOST:
        # A scale may itself end in 7, 8 or 9, so the codes start at the first wide gap.
        for i in range(max(size - int(is_code[::-1].cumprod().sum()), low + 2), size):
            if _is_apart(values[low:i], rows[low:i], values[i], rows[i:].sum()):
                high = i
                break
    below = high - low > 1 and not _OUTERMOST.isdisjoint(values[:low])
    below = below and values[0] != -values[high - 1] and np.diff(values[: low + 1]).max() >= 2
    below = below and _is_apart(values[low:high], rows[low:high], values[0], rows[:low].sum())
    return [*values[: low * below], *values[high:]]


def _is_apart(rest: Floats, rows: Ints, code: float, n_coded: int) -> bool:
    span, gap = rest[-1] - rest[0], max(code - rest[-1], rest[0] - code)
    whole = bool((rest == np.round(rest)).all())
    is_short = whole and span <= min(len(rest), _LONGEST_SCALE) and 0 <= rest[0] <= 1
    if not is_short:
        least = span / 2 if code in _LONG_CODES and code > 0 else 7 if code < 0 else np.inf
        return bool(gap >= least and n_coded > 2 and len(rest) > 9 and (code > 0 or rest[0] >= 0))
    if code in _LONG_CODES or code < 0:
        return bool(gap >= 2 and (n_coded > 1 or gap >= 7))
    # A count starts at 0 and thins out before its outliers. A scale's last answer is well used.
    is_scale = (rest[0] == 1 and gap >= 3) or rows[-1] >= max(0.03 * rows.sum(), 10)
    return bool(gap >= 2 and len(rest) == span + 1 and n_coded > 1 and is_scale)
