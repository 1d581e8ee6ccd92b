"""Which column holds what, judged by its name. Earlier names in each list are preferred."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from wakeline.service.config.shape import DETAILS, UNIT_BY_SPELLING
from wakeline.service.formats.messages.known_messages import NO_COG, NO_SOG

_NAMES = {
    # One tag can serve two animals, so the animal comes before the device.
    "track": """track trackid mmsi ssvid individuallocalidentifier individualid individual animalid animal
        animalname birdid birdname subjectid subjectname vesselid shipid boatid vehicleid trajectoryid trajid
        taglocalidentifier tagid idcollar collarid collar collarserialnumber deviceid deviceinfoserial device
        devicename deployid ptt pttid platformid unitid assetid imei serial serialnumber tag id tripid trip
        vesselname shipname vessel ship boat callsign imo name""",
    "lat": "lat latitude locationlat gpslatitude gpslat decimallatitude latdd breitengrad breite latitud",
    "lon": """lon longitude long lng locationlong gpslongitude gpslon decimallongitude londd longdd
        langengrad laengengrad lange longitud""",
    "speed": "speed sog speedoverground groundspeed gpsspeed velocity vel spd",
    "course": "course cog courseoverground bearing direction",
    "accuracy": """accuracy horizontalaccuracy haccuracy hacc locationerrornumerical
        eobshorizontalaccuracyestimate argoserrorradius errorradius horizontalerror gpshorizontalerror""",
    "stamp": """time timestamp basedatetime datetime acquisitiontime fixtime gpsfixtime gpstime gpstimestamp
        recordedat positiontime msgtime eventtime dateandtime epoch unixtime ts t dt zeitstempel localtime
        datetimelocal localdatetime""",
    "date": "date gpsdate fixdate acquisitiondate datum fecha lmtdate localdate",
    "clock": "time gpstime fixtime acquisitiontime zeit uhrzeit heure hora lmttime localtime",
    "y": "y northing utmnorthing utmy utmn ycoord pointy",
    "x": "x easting utmeasting utmx utme xcoord pointx",
    "name": """vesselname shipname boatname nameofship animalname animalnickname individualname birdname
        subjectname name devicename collarname""",
    "ship_type": "vesseltype shiptype shipandcargotype typeofship typeofshipandcargo vesselclass aisshiptype",
    "species": """individualtaxoncanonicalname animaltaxon taxoncanonicalname species speciesname taxon
        scientificname commonname vernacularname""",
    "status": "navigationalstatus navigationstatus navstatus navstat",
    "heading": "trueheading heading hdg",
    "length": "vessellength shiplength lengthoverall loa",
    "dop": "hdop gpshdop horizontaldilution gpshorizontaldilution dop gpsdop pdop gpspdop",
    "dead": "dead mortality mortalitystatus mortstatus mortalityflag mort ismortality idmortalitystatus",
    "fix_type": """fixtype idfixtype gpsfixtype gpsfixtyperaw 2d3d fixstatus gpsfixattempt
        fixdimension fixmode nav navigation""",
    "semi_major": "argossemimajor errorsemimajoraxis semimajoraxis semimajor smaj",
    "semi_minor": "argossemiminor errorsemiminoraxis semiminoraxis semiminor smin",
}
_PARTS = ("year yr", "month mon", "day", "hour hr", "minute min", "second sec")
NAMES = {kind: names.split() for kind, names in _NAMES.items()}
_ANGLE_UNITS = ("deg", "degree", "degrees", "dd", "decimaldegrees", "wgs84", "n", "e", "degn", "dege")
_UTC = ("utc", "gmt", "z", "iso", "iso8601", "s", "ms", "unix")
_SUFFIXES = {
    **dict.fromkeys(DETAILS, ()),
    **dict.fromkeys(("lat", "lon", "course", "heading"), _ANGLE_UNITS),
    **dict.fromkeys(("stamp", "date", "clock"), _UTC),
    **dict.fromkeys(("accuracy", "x", "y", "length", "semi_major", "semi_minor"), ("m", "metres", "meters")),
    "speed": tuple(UNIT_BY_SPELLING),
    "track": (),
}
ZONE_IN_NAME = re.compile(r"(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?", re.IGNORECASE)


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


class Names:
    """Paths, looked up by what their names suggest."""

    def __init__(self, paths_and_names: Iterable[tuple[str, str]]) -> None:
        self.paths: dict[str, str] = {}
        for path, name in paths_and_names:
            self.paths.setdefault(simplified(name), path)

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
        dates = self.all("date")[:1] + (["+".join(parts[:3])] if all(parts[:3]) else [])
        pairs = {clock: f"{dates[0]}+{clock}" for clock in self.all("clock") if dates}
        ways = [pairs.pop(stamp, stamp) for stamp in self.all("stamp")] + list(pairs.values())
        if all(parts[:4]):
            ways.append("+".join(filter(None, parts if parts[4] else parts[:4])))
        # A date alone would put a whole day's fixes at midnight, so it is the last resort.
        return ways + ([] if self.all("clock") else dates)

    def position(self, crs: str | None) -> tuple[str | None, str | None]:
        """Latitude and longitude, or northing and easting."""
        pairs = [(self.first("lat"), self.first("lon")), (self.first("y"), self.first("x"))]
        return next((pair for pair in (pairs[::-1] if crs else pairs) if all(pair)), pairs[0])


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
    return {**terms, "details": details, "speed_unit": unit, "missing": missing}


def with_details(found: dict[Any, Any], given: dict[Any, Any]) -> dict[Any, Any]:
    """Those given come first, since the first path that has a value fills a detail."""
    return given | {role: paths for role, paths in found.items() if role not in given}
