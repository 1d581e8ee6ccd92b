"""Which column holds what, judged by its name. Earlier names in each list are preferred."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from wakeline.service.config.shape import DETAILS, UNIT_BY_SPELLING
from wakeline.service.formats.messages.known_ais import NO_COG, NO_SOG
from wakeline.service.formats.messages.known_messages import VECTRONIC_WORDS

_NAMES = {
    # One tag can serve two animals, so the animal comes before the device.
    "track": """track trackid mmsi ssvid individuallocalidentifier individualid individual animalid animal
        animalname birdid birdname subjectid subjectname vesselid shipid boatid vehicleid trajectoryid trajid
        taglocalidentifier tagid idcollar collarid collar collarserialnumber deviceid deviceinfoserial device
        devicename deployid ptt pttid platformid unitid assetid imei serial serialnumber tag id tripid trip
        vesselname shipname vessel ship boat callsign imo name platformidno platform argosid ctn veref cfr
        radiokallesignal ircs radiocallsign vrn docnum vesselidentifier""",
    "lat": """lat latitude locationlat gpslatitude gpslat decimallatitude latdd breitengrad breite latitud
        silati breddegrad latitudine lat1 latitudens""",
    "lon": """lon longitude long lng locationlong gpslongitude gpslon decimallongitude londd longdd
        langengrad laengengrad lange longitud silong lengdegrad longitudine lon1 long1 longitudeew""",
    "speed": """speed sog speedoverground groundspeed gpsspeed velocity vel spd sisp fart vitesse velocidad
        geschwindigkeit""",
    "course": "course cog courseoverground bearing direction sihe kurs rumbo",
    "accuracy": """accuracy horizontalaccuracy haccuracy hacc locationerrornumerical
        eobshorizontalaccuracyestimate argoserrorradius errorradius horizontalerror gpshorizontalerror""",
    "stamp": """time timestamp basedatetime datetime acquisitiontime fixtime gpsfixtime gpstime gpstimestamp
        recordedat positiontime msgtime eventtime dateandtime epoch unixtime ts t dt zeitstempel localtime
        datetimelocal localdatetime locdate locationdate acqtime recdatetime tidspunkt""",
    "date": "date gpsdate fixdate acquisitiondate datum fecha lmtdate localdate sidate rtcdate",
    "clock": """time gpstime fixtime acquisitiontime zeit uhrzeit heure hora lmttime localtime
        sitime rtctime hhmm hhmmss""",
    "y": "y northing utmnorthing utmy utmn ycoord pointy",
    "x": "x easting utmeasting utmx utme xcoord pointx",
    "name": """vesselname shipname boatname nameofship animalname animalnickname individualname birdname
        subjectname name devicename devname collarname fartøynavn""",
    "ship_type": "vesseltype shiptype shipandcargotype typeofship typeofshipandcargo vesselclass aisshiptype",
    "species": """individualtaxoncanonicalname animaltaxon taxoncanonicalname species speciesname taxon
        scientificname commonname vernacularname""",
    "status": "navigationalstatus navigationstatus navstatus navstat",
    "heading": "trueheading heading hdg",
    "length": "vessellength shiplength lengthoverall loa størstelengde",
    "dop": "hdop gpshdop horizontaldilution gpshorizontaldilution dop gpsdop pdop gpspdop",
    "dead": "dead mortality mortalitystatus mortstatus mortalityflag mort ismortality idmortalitystatus",
    "fix_type": """fixtype idfixtype gpsfixtype gpsfixtyperaw 2d3d fixstatus gpsfixattempt
        fixdimension fixmode nav navigation""",
    "semi_major": "argossemimajor errorsemimajoraxis semimajoraxis semimajor smaj",
    "semi_minor": "argossemiminor errorsemiminoraxis semiminoraxis semiminor smin",
    "lat_side": """ns northsouth nsindicator lathem lathemi lathemisphere latitudehemisphere latdir latref
        latns""",
    "lon_side": """ew eastwest we ewindicator lonhem lonhemi lonhemisphere longitudehemisphere londir lonref
        lonew longhem longdir longew""",
}
_PARTS = ("year yr", "month mon", "day", "hour hr", "minute min minutes", "second sec seconds")
_DAY_OF_YEAR = "julianday doy dayofyear yday jday julian juliandate yearday ordinalday day"
NAMES = {kind: names.split() for kind, names in _NAMES.items()}
_ANGLE_UNITS = ("deg", "degree", "degrees", "dd", "decimaldegrees", "wgs84", "n", "e", "degn", "dege")
_UTC = ("utc", "gmt", "z", "iso", "iso8601", "s", "ms", "unix")
_SUFFIXES = {
    **dict.fromkeys(DETAILS, ()),
    **dict.fromkeys(("lat", "lon", "course", "heading"), _ANGLE_UNITS),
    **dict.fromkeys(("stamp", "date", "clock"), _UTC),
    **dict.fromkeys(("accuracy", "x", "y", "length", "semi_major", "semi_minor"), ("m", "metres", "meters")),
    "speed": tuple(UNIT_BY_SPELLING),
    **dict.fromkeys(("track", "lat_side", "lon_side"), ()),
}
ZONE_IN_NAME = re.compile(r"(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?", re.IGNORECASE)
# For names that are in no list.
TIME_LIKE = re.compile(r"time|date|stamp|epoch|edat$|^when$")
OTHER_TIME = re.compile(
    r"receiv|upload|download|server|creat|updat|modif|insert|import|export|process|sent|transm|msg|message|scts"
    r"|init|local|lmt|^eta|deploy|captur|birth|start|end$|^end|durat|elaps|ttf|sunrise|sunset"
)
_ID_WORDS = frozenset(
    ("id", "uid", "uuid", "identifier", "serial", "name", "no", "nr", "number", "code", "ref")
)
_NOT_TRACKED = re.compile(
    r"event|message|msg|fix|row|record|point|pos|loc|obs|sat|study|proj|prog|prg|group|site|type|species|sensor"
    r"|seq|data|status|object|file|block|origin|station|port|zone|area|gear|country|error|index|burst|common"
)
_LAT_WORDS, _LON_WORDS = ("lat", "lati", "latitude"), ("lon", "long", "lng", "longi", "longitude")


def _ranks(kind: str) -> dict[str, int]:
    spellings = []
    for name in NAMES[kind]:
        if _SUFFIXES[kind] is _UTC:
            spellings += ["utc" + name, "gmt" + name]
        spellings += [name, *(name + suffix for suffix in _SUFFIXES[kind])]
    return {spelling: rank for rank, spelling in enumerate(dict.fromkeys(spellings))}


_RANKS = {kind: _ranks(kind) for kind in NAMES}


def simplified(name: str) -> str:
    """Letters and digits alone, so that `location-lat`, `Location.Lat` and `location_lat` are one name."""
    name = unicodedata.normalize("NFKD", ZONE_IN_NAME.sub("", name[:200]).casefold())
    return "".join(filter(str.isalnum, name))


def _words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower()
    spaced = re.sub(r"(?<=[a-z]{3})(?<!val)(?<!hum)(id|lat|long?|latitude|longitude)\b", r" \1", spaced)
    return re.findall(r"[^\W\d_]+|\d+", spaced)


class Names:
    """Paths, looked up by what their names suggest."""

    def __init__(self, paths_and_names: Iterable[tuple[str, str]]) -> None:
        self.paths: dict[str, str] = {}
        self._words: dict[str, list[str]] = {}  # by path
        for path, name in paths_and_names:
            self.paths.setdefault(simplified(name), path)
            self._words.setdefault(path, _words_of(name))

    def all(self, kind: str) -> list[str]:
        ranks = _RANKS[kind]
        return [self.paths[name] for name in sorted(self.paths.keys() & ranks, key=ranks.__getitem__)]

    def first(self, kind: str) -> str | None:
        return next(iter(self.all(kind)), None)

    def details(self, roles: dict[str, str], is_contract: bool = False) -> dict[str, tuple[str, ...]]:
        """The paths of each detail. A bare `status` or `length` may mean anything, unless these are ships."""
        found = {
            role: [p for p in self.all(role) if p != roles.get("track")] for role in DETAILS if role in NAMES
        }
        bare = {}
        if is_contract or found["ship_type"] or self.paths.keys() & {"mmsi", "ssvid", "imo", "sog"}:
            bare = {"status": "status", "length": "length", "type" if is_contract else "ship_type": "type"}
        for role, name in bare.items():
            if name in self.paths:
                found.setdefault(role, []).append(self.paths[name])
        return {role: tuple(paths) for role, paths in found.items() if paths}

    def times(self) -> list[str]:
        """The ways to make a time of these columns."""
        parts = [next((self.paths[n] for n in names.split() if n in self.paths), "") for names in _PARTS]
        ordinal = next((self.paths[name] for name in _DAY_OF_YEAR.split() if name in self.paths), "")
        dates = self.all("date")[:1]
        if all(parts[:3]) or (parts[0] and ordinal):
            dates.append("+".join(parts[:3] if all(parts[:3]) else (parts[0], "", ordinal)))
        elif not dates and parts[2]:
            dates.append(parts[2])
        # Beside an hour, a "fix time" is how long the fix took.
        clocks = [path for path in self.all("clock") if not (parts[3] and path == self.paths.get("fixtime"))]
        pairs = {clock: f"{dates[0]}+{clock}" for clock in clocks if dates}
        ways = [pairs.pop(stamp, stamp) for stamp in self.all("stamp")] + list(pairs.values())
        if parts[3]:
            clock = "+".join(filter(None, parts[3:] if parts[4] else parts[3:4]))
            ways += [f"{date}+{clock}" for date in reversed(dates)]
        # A date alone would put a whole day's fixes at midnight, so it is the last resort.
        return ways + ([] if clocks else dates)

    def times_alike(self) -> list[str]:
        """Names that speak of a time, without those that speak of another time than the fix's."""
        return [
            path
            for name, path in self.paths.items()
            if TIME_LIKE.search(name) and not OTHER_TIME.search(name)
        ]

    def ids_alike(self) -> list[str]:
        """Names such as `user_id`, without those that number something else than a track."""
        return [
            path
            for path, words in self._words.items()
            if len(words) > 1
            and _ID_WORDS.intersection((words[0], words[-1]))
            and not _NOT_TRACKED.search("".join(words))
        ]

    def positions_alike(self) -> list[tuple[str, str]]:
        """Pairs of names that differ only in a word for latitude and one for longitude."""
        lats, lons = (
            {
                tuple(word for word in words if word not in marks): path
                for path, words in reversed(self._words.items())
                if set(words) & set(marks)
                and not re.search(r"\b(min|sec|err|sd|hem|dir|ref|ns\b|ew\b)", " ".join(words))
            }
            for marks in (_LAT_WORDS, _LON_WORDS)
        )
        return [(path, lons[rest]) for rest, path in reversed(lats.items()) if rest in lons]

    def angle_parts(self, role: str, degrees: str) -> list[str]:
        """The column of degrees, then those of minutes and seconds if there are any."""
        parts = [degrees]
        for units in (("min", "mins", "minute", "minutes"), ("sec", "secs", "second", "seconds")):
            names = [stem + unit for stem in (_LAT_WORDS if role == "lat" else _LON_WORDS) for unit in units]
            if (path := next((self.paths[name] for name in names if name in self.paths), None)) is None:
                break
            parts.append(path)
        return parts

    def position(self, crs: str | None) -> tuple[str | None, str | None]:
        """Latitude and longitude, or northing and easting."""
        pairs = [(self.first("lat"), self.first("lon")), (self.first("y"), self.first("x"))]
        ranked = [*(pairs[::-1] if crs else pairs), *self.positions_alike()[:1]]
        return next((pair for pair in ranked if all(pair)), pairs[0])


def unit_in_name(name: str) -> str | None:
    simple = simplified(name)
    for stem in NAMES["speed"]:
        if simple.startswith(stem) and simple[len(stem) :] in UNIT_BY_SPELLING:
            return UNIT_BY_SPELLING[simple[len(stem) :]]
    return "knots" if simple == "sog" else None


def implied_terms(roles: dict[str, str], names: dict[str, str], speed_unit: str | None) -> dict[str, Any]:
    """The terms of a shape that follow from each role's path and name."""
    simple = {role: simplified(name) for role, name in names.items()}
    unit = speed_unit or unit_in_name(names.get("speed", ""))
    missing = {}
    if unit == "knots" and "speed" in roles:
        missing[roles["speed"]] = NO_SOG
    if simple.get("course") == "cog" or ("course" in roles and simple.get("track") in ("mmsi", "ssvid")):
        missing[roles["course"]] = NO_COG
    details = {role: (path,) for role, path in roles.items() if role in DETAILS}
    terms = {role: path for role, path in roles.items() if role not in DETAILS}
    return {**terms, "details": details, "words": {}, "speed_unit": unit, "missing": missing}


def with_details(found: dict[Any, Any], given: dict[Any, Any]) -> dict[Any, Any]:
    """Those given come first, since the first path that has a value fills a detail."""
    return given | {role: paths for role, paths in found.items() if role not in given}


def detail_terms(
    names: Names, roles: dict[str, str], given: dict[Any, Any], is_contract: bool
) -> dict[str, Any]:
    """The paths of the details, and what Vectronic's codes mean if these are its columns."""
    details = with_details(names.details(roles, is_contract), given)
    if not any(name.startswith(("scts", "idmortality", "idfixtype", "lmtdate")) for name in names.paths):
        return {"details": details}
    words = {path: words for role, words in VECTRONIC_WORDS.items() for path in details.get(role, ())}
    return {"details": details, "words": words}
