"""The order that labels state themselves, as "1 - Never" and "18-25" do."""

import math
import re
from itertools import pairwise
from typing import Any

from ros._tables.codebook import as_text
from ros._tables.column import fold_text

_LONGEST = 200
# More single numbers than this beside a band are measurements, some beyond a limit of detection.
_MOST_POINTS = 10
_ENUMERATED = re.compile(r"[(\[]?([-+]?\d+)(?:$|\s*[:=)\]]|\. |\s*[-.]\s*(?=[^\W\d_]))")
_SPACED = re.compile(r"([-+]?\d+)(?:$| [^\W\d_]\D*$)")
_UNIT = re.compile(r"\b(second|minute|min|hour|day|week|month|year|[ap]m|[kcm]?[gm]|k)s?\b")
_NUMBER = r"((?:(?<![\w)%])-)?(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?)"
_BAND = re.compile(rf"(\D*?){_NUMBER}(?:([^\d\s,-]*?)\s*(?:-|to|, |and)\s*{_NUMBER})?(\D*)")
_BELOW = re.compile(
    r"<=?|≤|\b(?:(?:or |and )?(?:less|fewer|under|below|younger)(?: than)?|up to)\b"
)
_ABOVE = re.compile(
    r">=?|≥|\+|\b(?:(?:or |and )?(?:more|over|above|older|greater)(?: than)?|and up|at least)\b"
)
# Words of common scales that happen to run in alphabetical order, each scale from low to high.
_SCALES = [
    "small medium large", "first second third", "bad poor average fair good great excellent",
    "never rarely seldom sometimes often usually always", "absent none mild moderate severe",
    "low lower medium mid middle high upper", "down less same more up", "disagree neutral agree",
    "negative neutral positive", "early middle late", "young middle old", "elementary high",
    "dissatisfied neutral satisfied",
]  # fmt: skip


def _texts(labels: list[Any]) -> list[str]:
    """The labels in a plain spelling, or none if any is too long to be the name of a grade."""
    texts = [re.sub("[–—−]", "-", fold_text(str(as_text(label)))) for label in labels]
    return texts if max(map(len, texts), default=0) <= _LONGEST else []


def _do_not_overlap(spans: list[tuple[float, float]]) -> bool:
    return (
        len(set(spans)) == len(spans)
        and all(low <= high for low, high in spans)
        and all(one[1] <= other[0] for one, other in pairwise(sorted(spans)))
    )


def stated_order(labels: list[Any]) -> list[Any] | None:
    """``labels`` by their numbers, or None unless each has some and they leave no doubt."""
    texts = _texts(labels)
    for spans in (_enumerated(texts), _bands(texts)):
        if spans and _do_not_overlap(spans):
            return [label for _, label in sorted(zip(spans, labels, strict=True))]
    return None


def stated_codes(labels: list[Any]) -> list[float] | None:
    """The number of each label, if they are numbered answers such as "1 - Never"."""
    spans = _enumerated(_texts(labels))
    return [code for code, _ in spans] if spans and _do_not_overlap(spans) else None


def is_grade(label: str, labels: list[str]) -> bool:
    """Whether one of ``labels`` is plainly a grade: "99 or more", or "Always" beside "Never"."""
    word, words = fold_text(label), set(map(fold_text, labels))
    scales = [scale for scale in map(str.split, _SCALES) if word in scale]
    if any(len(words.intersection(scale)) > 1 for scale in scales):
        return True
    return any(low < high for low, high in _bands(_texts([label])) or ())


def are_bands(labels: list[Any]) -> bool:
    """Whether the labels with digits divide a scale, as "<1", "1-2" and ">2" do."""
    spans = _bands([text for text in _texts(labels) if re.search(r"\d", text)]) or []
    points = [low for low, high in spans if low == high]
    return (
        len(points) < len(spans)
        and len(points) <= _MOST_POINTS
        and all(point.is_integer() for point in points)
        and _do_not_overlap(spans)
    )


def _enumerated(texts: list[str]) -> list[tuple[float, float]] | None:
    """Numbered answers. With no mark after them, "1 year" and "2 days" would pass as such."""
    marked = [_ENUMERATED.match(text) for text in texts]
    found = [own or _SPACED.match(text) for own, text in zip(marked, texts, strict=True)]
    numbers = sorted(int(own[1]) for own in found if own)
    if not numbers or len(numbers) < len(texts):
        return None
    consecutive = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    # "1-year" and "6-month" have a mark, but it joins a number to its unit.
    units = any(_UNIT.match(own.string, own.end(1) + 1) for own in found if own)
    if units or not (all(marked) or (consecutive and not any(map(_UNIT.search, texts)))):
        return None
    return [(float(own[1]),) * 2 for own in found if own]


def _bands(texts: list[str]) -> list[tuple[float, float]] | None:
    """Numbers and ranges, open at either end, whose other words are all the same."""
    spans, units = [], set()
    for text in texts:
        found = _BAND.fullmatch(re.sub("[$€£]", "", text))
        # A dot before three digits may mark thousands.
        if not found or re.search(r"(?<![\d.])[1-9]\d{0,2}\.\d{3}(?!\d)", text):
            return None
        before, first, between, second, after = found.groups("")
        low, high = (float(number.replace(",", "")) for number in (first, second or first))
        words = f"{before} {after}"
        if not second and _BELOW.search(words):
            low = -math.inf
        elif not second and _ABOVE.search(words):
            high = math.inf
        unit = re.sub(r"s\b|[\s()\[\]]", "", _ABOVE.sub("", _BELOW.sub("", words)))
        if (between and between not in unit) or re.search(r"\b(no|not)\b", words):
            return None
        spans.append((low, high))
        units |= {unit} if low or high or unit else set()
    return spans if len(units) <= 1 else None


def is_merely_alphabetical(labels: list[Any]) -> bool:
    """Whether ordered labels are in the order of their spelling, and show no sign of another.

    Two labels are so half the time, and count only if their numbers or words say the opposite.
    """
    labels = list(map(as_text, labels))
    if len(labels) < 2 or not all(isinstance(label, str) for label in labels):
        return False
    texts, is_pair = [fold_text(label) for label in labels], len(labels) == 2
    if labels != sorted(labels) and texts != sorted(texts):
        return False
    # A label with no digits, such as "None" or "Refused", does not hide the others' order.
    numbered = [label for label in labels if re.search(r"\d", label)]
    stated = stated_order(numbered) if len(numbered) > 1 else None
    if stated and (stated != numbered or numbered == labels):
        return stated != numbered
    # Letters and Roman numerals are meant to be read so: grades A to F, stages I to IV.
    last_words = [text.rpartition(" ")[2] for text in texts]
    if all(re.fullmatch(r"[a-z][-+]?|[ivx]+[abc]?", word) for word in last_words):
        return False
    if all(re.match(r"\w[.):]|\d\d?\D", text) for text in texts):
        return False
    for scale in map(str.split, _SCALES):
        ranks = [i for text in texts for i, word in enumerate(scale) if word in text.split()]
        if len(set(ranks)) > 1 and 2 * len(ranks) > len(texts):
            return ranks != sorted(ranks) and (is_pair or ranks != sorted(ranks, reverse=True))
    return not is_pair
