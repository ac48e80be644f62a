"""The order that labels state themselves, as "1 - Never" and "18-25" do."""

import math
import re
from itertools import pairwise
from typing import Any

from ros._tables.column import fold_text

_LONGEST = 200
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
]  # fmt: skip


def stated_order(labels: list[Any]) -> list[Any] | None:
    """``labels`` by their numbers, or None unless each has some and they leave no doubt."""
    texts = [re.sub("[–—−]", "-", fold_text(str(label))) for label in labels]
    if max(map(len, texts)) > _LONGEST:
        return None
    for spans in (_enumerated(texts), _bands(texts)):
        if spans and len(set(spans)) == len(spans):
            ranked = sorted(spans)
            if all(low <= high for low, high in spans) and all(
                one[1] <= other[0] for one, other in pairwise(ranked)
            ):
                return [label for _, label in sorted(zip(spans, labels, strict=True))]
    return None


def _enumerated(texts: list[str]) -> list[tuple[float, float]] | None:
    """Numbered answers. With no mark after them, "1 year" and "2 days" would pass as such."""
    marked = [_ENUMERATED.match(text) for text in texts]
    found = [own or _SPACED.match(text) for own, text in zip(marked, texts, strict=True)]
    numbers = sorted(int(own[1]) for own in found if own)
    if len(numbers) < len(texts):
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
    """Whether ordered labels are in the order of their spelling, and show no sign of another."""
    if len(labels) < 3 or not all(isinstance(label, str) for label in labels):
        return False
    texts = [fold_text(label) for label in labels]
    if labels != sorted(labels) and texts != sorted(texts):
        return False
    # Letters and Roman numerals are meant to be read so: grades A to F, stages I to IV.
    last_words = [text.rpartition(" ")[2] for text in texts]
    if all(re.fullmatch(r"[a-z][-+]?|[ivx]+[abc]?", word) for word in last_words):
        return False
    if stated_order(labels) == labels or all(re.match(r"\w[.):]|\d\d?\D", text) for text in texts):
        return False
    for scale in map(str.split, _SCALES):
        ranks = [i for text in texts for i, word in enumerate(scale) if word in text.split()]
        if len(set(ranks)) > 1 and 2 * len(ranks) > len(texts):
            return ranks not in (sorted(ranks), sorted(ranks, reverse=True))
    return True
