"""Notices about options that have no effect."""

from ros._common.errors import UsageWarning
from ros._notices.notice import notice


@notice(UsageWarning)
def unused_search(method: str) -> str:
    return (
        f"search= has no effect with method={method!r}, which fits nothing again. Give it to fit()."
    )


@notice(UsageWarning)
def unused_alpha() -> str:
    return "alpha= has no effect without bands. Pass bands=True, or leave alpha out."


@notice(UsageWarning)
def unused_label() -> str:
    return "label= has no effect without other fits. Pass others=, or leave label out."
