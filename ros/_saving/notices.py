"""The cautions of a saved fit."""

from typing import Any

from ros._notices.notice import Notice
from ros._saving.values import read_texts, typed

# Formats 1 and 2 hold only the text of a caution. Their wording is fixed for good, so a phrase of
# it recovers each code that later steps ask about.
_OLD_PHRASES = {
    "all but cancel one another": "terms_cancel",
    "cancel so nearly that rounding error": "rounding_error_limits_fit",
    "do not determine every coefficient of the splines": "undetermined_splines",
    "were chosen by a penalty on the same rows": "chosen_by_penalty",
}


def write_notice(notice: Notice) -> dict[str, Any]:
    return {"code": notice.code, "terms": list(notice.terms), "text": notice.text}


def read_notice(entry: Any, version: int) -> Notice:
    if version < 3:
        text = typed(entry, str, "cautions")
        return Notice(next((c for phrase, c in _OLD_PHRASES.items() if phrase in text), ""), text)
    code, text = (typed(entry[key], str, "cautions") for key in ("code", "text"))
    return Notice(code, text, tuple(read_texts(entry["terms"], "cautions")))
