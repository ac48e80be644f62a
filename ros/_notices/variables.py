"""Notices about one variable: its level, its order, its values, its knots and its bound."""

from collections.abc import Mapping, Sequence
from typing import Any

from ros._common.errors import DataWarning, FitWarning, UsageWarning, in_formula, listing
from ros._notices.notice import notice

_MOST_COLUMNS_SHOWN = 6


@notice(UsageWarning)
def dot_omits_columns(terms: Sequence[str], expression: str) -> str:
    typed = list(map(in_formula, terms))
    return (
        f"'.' does not include {listing(terms)}, which {expression!r} uses. Write "
        f"'+ {' + '.join(typed)}' to enter each by itself too, or "
        f"'- {' - '.join(typed)}' to leave it so without this warning."
    )


@notice(DataWarning)
def dot_includes_row_number(term: str) -> str:
    return (
        f"'.' brought in {term!r}, which looks like the row number. Leave it out with "
        f"'- {in_formula(term)}', or name it in the formula if it is a predictor."
    )


@notice(DataWarning)
def alphabetical_order(term: str, labels: Sequence[Any]) -> str:
    return (
        f"{term!r} enters as ord, but its order is only alphabetical ({listing(labels, 4)}). "
        "pd.read_stata orders every labelled column; ros.read_stata does not. Write "
        f"nom({in_formula(term)}), or ord({in_formula(term)}) if the order is meant."
    )


@notice(DataWarning)
def alphabetical_outcome(term: str, labels: Sequence[Any]) -> str:
    return (
        f"The order of the outcome {term!r} is only alphabetical ({listing(labels, 4)}), and the "
        "sign of every effect depends on it. List its levels from lowest to highest, in "
        f"ord({in_formula(term)}, order=[...]) or as the categories of an ordered pd.Categorical."
    )


@notice(UsageWarning)
def by_measurement(term: str, n_values: int, curve: str) -> str:
    name = in_formula(term)
    return (
        f"by={term!r} makes a group of each of its {n_values:,} values, but it looks like a "
        f"measurement. For an effect that changes with it, write {curve} + {name} + "
        f"{curve}:{name}. If its values do name groups, convert it with astype('category')."
    )


@notice(DataWarning)
def ordered_by_codes(term: str, labels: Sequence[Any]) -> str:
    return (
        f"{term!r} is taken in the order of its codes ({listing(labels, 4)}), not "
        "that of its categories. For theirs, make it ordered with .cat.as_ordered()."
    )


@notice(DataWarning)
def labelled_codes_as_numbers(term: str, labels: Sequence[str], level: str) -> str:
    return (
        f"{term!r} enters as a number, but each of its values has a label ({listing(labels, 3)}). "
        f"Write nom({in_formula(term)}) if they are categories, or {level}({in_formula(term)}) if "
        "the codes are meant as numbers."
    )


@notice(DataWarning)
def labels_are_other_numbers(term: str, codes: Sequence[float], labels: Sequence[str]) -> str:
    return (
        f"{term!r} is fitted by its codes ({listing(codes, 3)}), but its labels are "
        f"other numbers ({listing(labels, 3)}). To use "
        "those, convert it with pd.to_numeric(column.astype(str), errors='coerce')."
    )


@notice(DataWarning)
def levels_spelled_alike(term: str, labels: Sequence[str]) -> str:
    return (
        f"{term!r} has levels that differ only in case, spaces, encoding or a final dot: "
        f"{listing(labels, 10)}. They were kept apart. To merge them, clean the column with "
        ".str.normalize('NFKC').str.split().str.join(' ').str.lower().str.rstrip('.')."
    )


@notice(DataWarning)
def blank_level(term: str, labels: list[str]) -> str:
    return (
        f"{term!r} has a blank level, which was kept as a category. If it means 'no answer', "
        f"pass na_values={ {term: labels} }."
    )


@notice(DataWarning)
def non_answers(
    terms: Sequence[str], suspects: Sequence[str], na_values: Mapping[str, list[Any]]
) -> str:
    """``suspects`` describes the values of each column, and ``na_values`` is the option offered."""
    shown = [f"{name!r} has {values}" for name, values in zip(terms, suspects, strict=True)]
    if len(shown) > _MOST_COLUMNS_SHOWN:
        shown[_MOST_COLUMNS_SHOWN:] = ["..."]
    return (
        f"Some values look like non-answers, and were fitted as data: {'; '.join(shown)}. "
        f"To treat them as missing, pass na_values={na_values}. If a "
        "column's are real answers, give it an empty list."
    )


@notice(UsageWarning)
def knots_outside_range(term: str, count: int) -> str:
    return (
        f"{count} of the knots of {term!r} are not inside its range, "
        "and were left out. Give interior knots only, in the variable's units."
    )


@notice(FitWarning)
def spline_reduced(
    term: str, n_values: int, degree: int, knots: int, kept_degree: int, kept_knots: int
) -> str:
    return (
        f"The {n_values:,} distinct values of {term!r} cannot support a spline of degree "
        f"{degree} with {knots} knots. It was reduced to degree {kept_degree} with {kept_knots} "
        "knots. Ask for less, or use ord() or nom()."
    )


@notice(FitWarning)
def bound_fixes_direction(term: str, bound: float, rising: bool, needed: float) -> str:
    return (
        f"With its shape, the effect of {term!r} can meet bound={bound:g} only by "
        f"{'rising' if rising else 'falling'}, so the other direction was not "
        f"tried. That needs a bound above {needed:.3g}."
    )
