"""What a source says of a track, in any spelling: its name, class, status and mortality flag."""

import math
import re
import unicodedata
from typing import Any

from wakeline.service.formats.values.numbers import MISSING_WORDS, number

LONGEST_TEXT = 64
_UNSAID = MISSING_WORDS | {"undefined", "not available", "unavailable"}
# Control characters, marks that turn the direction of writing, and bytes that were not UTF-8.
_UNSAFE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff]")

# ITU-R M.1371 up to 99, and the vessel groups that NOAA's tables used from 2015 to 2017.
_CLASS_CODES = {
    "other": (*range(20, 30), 34, 38, 39, 53, 54, 56, 57, 59, *range(90, 100), *range(1005, 1012), 1018,
              1020, 1022),
    "fishing": (30, 1001, 1002),
    "tug": (31, 32, 52, 1023, 1025),
    "dredger": (33,),
    "military": (35, 1021),
    "sailing": (36,),
    "pleasure": (37, 1019),
    "high_speed": range(40, 50),
    "pilot": (50,),
    "rescue": (51, 58),
    "law_enforcement": (55,),
    "passenger": (*range(60, 70), *range(1012, 1016)),
    "cargo": (*range(70, 80), 1003, 1004, 1016),
    "tanker": (*range(80, 90), 1017, 1024),
}  # fmt: skip
CLASS_BY_CODE = {code: word for word, codes in _CLASS_CODES.items() for code in codes}
# The first class with a word in the text is taken, so an "LNG carrier" is no cargo ship.
_CLASS_WORDS = {
    "high_speed": "hsc highspeed speed hydrofoil",
    "tanker": "tanker tankers tank lng lpg",
    "dredger": "dredger dredging dredge",
    "tug": "tug tugs tugboat towing tow towboat pusher",
    "pilot": "pilot",
    "rescue": "sar rescue lifeboat medical",
    "law_enforcement": "enforcement police patrol",
    "military": "military naval navy warship",
    "fishing": "fishing trawler trawlers longliner longlines seiner seines",
    "passenger": "passenger ferry cruise ropax",
    "cargo": "cargo container containership bulk bulker freight freighter reefer roro carrier",
    "sailing": "sailing sail sailboat",
    "pleasure": "pleasure yacht recreational",
    "other": "other wig ground diving tender pollution spare conflict noncombatant research supply",
}
_CLASSES = {name: frozenset(words.split()) for name, words in _CLASS_WORDS.items()}
_SHIP_WORDS = frozenset().union(
    *_CLASSES.values(),
    re.findall(
        r"\w+",
        "vessel ship ships craft boat high law search and or general oil crude chemical products port anti"
        " hazard hazardous category a b c d all of this type no additional information ops motor long wide",
    ),
)
# Many feeds use `type` for the kind of message.
_MESSAGE_TYPES = (
    "position pos location fix point feature report update track message event gps ais argos fast"
)

# The first match is taken, as "not under command" and "under way sailing" share words with others.
_STATUS_PATTERNS = (
    (2, "command"), (3, "restricted"), (4, "constrained"), (6, "aground"), (7, "fishing"), (8, "sail"),
    (11, "astern"), (12, "pushing|alongside"), (14, "sart"), (1, "anchor"), (5, "moored"),
    (0, "under ?way|motoring"), (9, r"\bhsc\b"), (10, r"\bwig\b"),
)  # fmt: skip
_ALIVE = re.compile(r"no|n|false|normal|alive|active|ok|nothing detected|no mort.*|not .*|low activity.*")
_DEAD = re.compile(r"yes|y|true|dead|mort|mortality.*")


def text_of(value: Any) -> str | None:
    """A stranger's text as one short, printable line, without the @ and spaces that pad it in AIS."""
    if type(value) is not str:
        return str(int(value)) if type(value) in (int, float) and 1 < value < 1e15 else None
    text = _UNSAFE.sub(" ", unicodedata.normalize("NFC", value[: 4 * LONGEST_TEXT]))
    text = " ".join(text.split())[:LONGEST_TEXT].rstrip("@ ")
    return None if text.lower() in _UNSAID else text


def _words(text: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower().replace("ro-ro", "roro")
    return set(re.findall(r"[a-z]+", spaced))


def ship_class(value: Any) -> str | None:
    """From an AIS code or a feed's words. None for anything that names no kind of ship."""
    if math.isfinite(code := number(value)):
        return CLASS_BY_CODE.get(int(code))
    words = _words(text_of(value) or "")
    return next((name for name, marks in _CLASSES.items() if words & marks), None)


def class_or_species(value: Any) -> str | None:
    """A pilot vessel is a ship, and a pilot whale is not."""
    text = text_of(value)
    if text is None or math.isfinite(number(value)):
        return ship_class(value)
    words = _words(text)
    if words and (words.issubset(_MESSAGE_TYPES.split()) or len(text) < 2):
        return None
    return ship_class(text) or "other" if words and words <= _SHIP_WORDS else text


def status_code(value: Any) -> float:
    """The AIS navigational status, of which 15 means that none is given."""
    if isinstance(value, int) or math.isfinite(number(value)):
        code = value if isinstance(value, int) else number(value)
        return float(code) if code in range(15) else math.nan
    text = (text_of(value) or "").lower().replace("_", " ").replace("-", " ")
    return next((float(code) for code, pattern in _STATUS_PATTERNS if re.search(pattern, text)), math.nan)


def mortality_flag(value: Any) -> float:
    if value in (0, 1) or number(value) in (0, 1):
        return float(value if value in (0, 1) else number(value))
    text = (text_of(value) or "").lower()
    return 0.0 if _ALIVE.fullmatch(text) else 1.0 if _DEAD.fullmatch(text) else math.nan
