"""Time zones as text that pandas reads back, so that they can be shown and saved."""

import datetime

import pandas as pd

_MINUTE = datetime.timedelta(minutes=1)


def timezone_name(dates: pd.DatetimeIndex) -> str | None:
    """The zone's name in the IANA database; failing that, the dates' one offset, or else UTC."""
    zone = dates.tz
    if zone is None:
        return None
    # zoneinfo, pytz and dateutil each keep the name in their own way.
    for attribute in ("key", "zone", "_filename"):
        name = str(getattr(zone, attribute, None) or "").rpartition("zoneinfo/")[2]
        if name and _is_known(name):
            return name
    offsets = (dates.tz_localize(None) - dates.tz_convert(None)).dropna().unique()
    if len(offsets) != 1 or offsets[0] % _MINUTE:
        return "UTC"
    return str(datetime.timezone(offsets[0].to_pytimedelta()))


def _is_known(name: str) -> bool:
    try:
        pd.Timestamp(0, tz=name)
    except (LookupError, ValueError, OSError):
        return False
    return True
