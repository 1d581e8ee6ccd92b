"""What an MMSI says about its station (ITU-R M.585)."""

import re
from functools import cache

NO_FLAG = 1
_STATIONS = {"99": "aid_to_navigation", "00": "base_station", "111": "aircraft"}
# 98 is a ship's boat, 8 a handheld radio, and 0 a group of ships.
_FORM = re.compile(r"(?=[0-9]{9}\Z)(99|00|111|98|8|0|)([2-7]..)")


def read_mmsi(track: str) -> tuple[int | None, str | None]:
    """The three digits of its country, and what the station is if it is no ship. Any other id has neither."""
    found = _FORM.match(track)
    return (int(found[2]), _STATIONS.get(found[1])) if found else (None, None)


@cache
def flags() -> tuple[str, ...]:
    """ISO 3166 codes by country digits; empty where none is assigned."""
    from pyais.constants import COUNTRY_MAPPING

    return tuple(COUNTRY_MAPPING.get(digits, ("",))[0] for digits in range(800))
