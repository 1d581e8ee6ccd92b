"""The one table of JSON and msgpack messages that are read without a setting. The first match wins."""

import math
from typing import Any

from wakeline.service.config.shape import Shape
from wakeline.service.formats.messages.known_ais import AIS_SHAPES, NO_COG, NO_SOG, feed_shape
from wakeline.service.formats.values.text import shown

CONTRACT_DETAILS = ("name", "type", "status", "heading", "length", "dop", "dead")
# Vectronic's codes. Mortality: 1 is normal, 2 to 4 low activity, 5 to 7 dead. Fixes: 3 is 2D, 4 and 5 are 3D.
VECTRONIC_WORDS = {
    "dead": {"0": math.nan} | dict.fromkeys("1234", 0.0) | dict.fromkeys("567", 1.0),
    "fix_type": dict.fromkeys("123", 2.0),
}


def _traccar(inside: str, **terms: Any) -> Shape:
    """Forwarded positions are wrapped, with their device. Those of its REST API are bare."""
    return feed_shape(
        "Traccar",
        terms,
        skip_if={f"{inside}valid": False, f"{inside}outdated": True},
        track=("device.uniqueId", f"{inside}deviceId"),
        time=f"{inside}fixTime",
        lat=f"{inside}latitude",
        lon=f"{inside}longitude",
        speed=f"{inside}speed",
        speed_unit="knots",
        course=f"{inside}course",
        accuracy=f"{inside}accuracy",
        missing={f"{inside}accuracy": (0, 0)},
        details={"name": "device.name", "dop": f"{inside}attributes.hdop"},
    )


def _contract(name: str, inside: str = "", **terms: Any) -> Shape:
    fields = {
        "track": (f"{inside}track", f"{inside}mmsi"),
        "time": f"{inside}time",
        "speed": (f"{inside}speed", f"{inside}sog"),
        "course": (f"{inside}course", f"{inside}cog"),
        "accuracy": f"{inside}accuracy",
        "details": {name: inside + name for name in CONTRACT_DETAILS},
        "any_epoch": True,
        "is_contract": True,
        "speed_unit": "m/s",
        "units": {f"{inside}sog": "knots"},
        "missing": {f"{inside}sog": NO_SOG, f"{inside}cog": NO_COG},
    }
    return feed_shape(name, fields, terms)


_LAT_LON = {"lat": "lat", "lon": "lon"}
_SIGNAL_K = {
    "track": "context",
    "track_pattern": r"vessels\.(?:urn:mrn:imo:mmsi:|urn:mrn:signalk:uuid:)?(.+)",
    "time": ("timestamp", "@arrival"),
    "details": {
        "name": "name",
        "ship_type": "design.aisShipType.id",
        "length": "design.length.overall",
        "status": "navigation.state",
        "heading": "navigation.headingTrue",
    },
    "divide": dict.fromkeys(("navigation.courseOverGroundTrue", "navigation.headingTrue"), math.pi / 180),
}
_EARTHRANGER = {
    "time": "recorded_at",
    "lat": ("location.lat", "location.latitude"),
    "lon": ("location.lon", "location.longitude"),
    "no_id": ("None", "none"),
    "lon_to_360": True,
    "outlier_unless": {"exclusion_flags": 0},
    "details": {"name": ("subject_name", "source_name"), "species": ("subject_subtype", "subject_type")},
}

CONTRACT = _contract("wakeline fixes", has=("track|mmsi", "time", "lat", "lon"), **_LAT_LON)
# What `encode_fixes` writes when the settings would give the contract's fields another meaning.
CONVERTED = CONTRACT.but(when={"units": "SI"})
GEOJSON = _contract(
    "GeoJSON points",
    "properties.",
    when={"type": "Feature", "geometry.type": "Point"},
    has=("properties.track|properties.mmsi", "properties.time"),
    lat="geometry.coordinates.1",
    lon="geometry.coordinates.0",
)

SHAPES = (
    feed_shape("AIS-catcher's own position", when={"class": "TPV"}, lacks=("time", "mode"), fixes=False),
    feed_shape(
        "gpsd TPV",
        _LAT_LON,
        when={"class": "TPV"},
        skip_unless={"mode": (2, 3)},
        skip_unplaced=True,
        track=("device", "@key"),
        time="time",
        speed="speed",
        speed_unit="m/s",
        course="track",
        accuracy=("eph", "epx", "epy"),
        details={"fix_type": "mode"},
        fullest_wins=True,
    ),
    CONTRACT,
    *AIS_SHAPES,
    feed_shape(
        "OwnTracks",
        _LAT_LON,
        when={"_type": "location"},
        track=("topic", "@topic", "@key"),
        track_pattern=r"(?:owntracks/)?(.+)",
        time="tst",
        speed="vel",
        speed_unit="km/h",
        course="cog",
        accuracy="acc",
        # Some phones send a speed of 0 however fast they go; the rest leave a true 0 out.
        missing={"vel": (-1, 0), "cog": (-1, -1), "acc": (0, 0)},
    ),
    feed_shape(
        "OwnTracks",
        when={
            "_type": (
                *("beacon", "card", "cmd", "configuration", "lwt", "request", "status", "steps"),
                *("transition", "waypoint", "waypoints"),
            )
        },
        fixes=False,
    ),
    _traccar("position.", has="position.fixTime"),
    _traccar("", has=("fixTime", "deviceId", "protocol|valid")),
    feed_shape(
        "Signal K",
        _SIGNAL_K,
        when={"signalk": "fix"},
        skip_unplaced=True,
        lat="navigation.position.latitude",
        lon="navigation.position.longitude",
        speed="navigation.speedOverGround",
        speed_unit="m/s",
        course="navigation.courseOverGroundTrue",
    ),
    feed_shape("Signal K", _SIGNAL_K, when={"signalk": "static"}, static=True),
    feed_shape("Signal K", has="signalk|roles.0", lacks=("lat", "latitude"), fixes=False),
    feed_shape("Gundi", _EARTHRANGER, has=("external_source_id", "location"), track="external_source_id"),
    feed_shape(
        "EarthRanger", _EARTHRANGER, has=("recorded_at", "location"), track=("manufacturer_id", "source")
    ),
    GEOJSON,
)

# The keys of whole messages that carry no fix: Digitraffic's status.
HEARTBEAT_KEYS = frozenset(("updated", "readErrors", "sendErrors", "sentErrors", "status", "topic"))
# Keys under which a page holds its records.
PAGE_KEYS = ("features", "results", "data", "msgs", "vessels")


def complaint(record: dict[str, Any]) -> str | None:
    """Why a message holds no fix, where it says so itself."""
    if record.get("_type") == "encrypted":
        return (
            "the OwnTracks payload is encrypted; turn off the app's encryption key, or decrypt it on the way"
        )
    if record.get("error") and record.keys() <= {"error", "topic", "message", "code", "status"}:
        return f"the feed sent an error in place of a fix: {shown(record['error'])}"
    return None
