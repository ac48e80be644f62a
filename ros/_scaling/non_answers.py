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
from ros._scaling.scaling import Scaling
from ros._tables.codebook import Codebook, is_number, plain_code
from ros._tables.column import Column, fold_text
from ros._tables.table import Table

_PHRASE = r"""(do|does|did)[ ]?n[o']?t[ ]?(know|answer|apply) | dk | refus(ed|al) | missing
    | (refused?|declined?|prefer[ ]not|rather[ ]not)([ ]to)?[ ](say|answer) | no[ ](answer|response)
    | not[ ](answered|applicable|ascertained|asked|stated) | inapplicable | n/?a | nap | iap
    | can('?t|not)[ ](choose|say) | weiss[ ]nicht | keine[ ]angabe | verweigert
    | ne[ ]sait[ ]pas | no[ ](sabe|contesta) | weet[ ]niet"""
_NON_ANSWER = re.compile(
    rf"[(\[]?(-?\d+\W+)?({_PHRASE})([ ]?(/|,|;|[ ]or[ ]|[ ]\().*|[)\]])?", re.VERBOSE
)
# These are fair categories, and fair midpoints, but not the end of a scale.
_OFF_THE_SCALE = re.compile(r"(-?\d+\W+)?(unknown|not sure|unsure|no opinion|undecided)")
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
        source, on_scale = scaling.source, not scaling.traits.unordered
        if scaling.label not in table.positions:
            for name in columns_of(source):
                found[name] = find_non_answers(table.read(name).take(kept), on_scale, times(name))
        elif (
            column.labels is not None
            or (column.codebook and column.codebook.labels)
            or _ends_in_code(scaling)
        ):
            found[scaling.label] = find_non_answers(
                column.take(kept), on_scale, times(scaling.label)
            )
    found = {name: own for name, own in found.items() if own and not table.has_no_na_values(name)}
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
            for value, label in zip(levels, column.labels, strict=True)
            if value in counts
            and isinstance(label, str)
            and (value == label or label != str(value))
        }
    else:
        return {}
    suspects, levels = [], list(counts)
    if len(levels) > 2:  # "Refused" beside "Granted" is an answer
        suspects = _suspect_words(words, [levels[0], levels[-1]] if on_scale else [])
    if column.labels is None or (column.kind != "integer" and all(map(is_number, levels))):
        rest = sorted(counts.keys() - suspects)
        stray = _stray_codes(np.array(rest, np.float64), np.array([counts[x] for x in rest]))
        suspects += [code for code in stray if code not in words]
    found = {}
    for value in suspects:
        code, n = plain_code(value), counts[value]
        name = listing([words.get(value, code)]) + f" ({code})" * (words.get(value, code) != code)
        found[code] = f"{name} in {n:,} row{'s' * (n > 1)}"
    return found


def _suspect_words(words: dict[Any, str], ends: list[Any]) -> list[Any]:
    texts = {value: fold_text(label).replace("_", " ") for value, label in words.items()}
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
