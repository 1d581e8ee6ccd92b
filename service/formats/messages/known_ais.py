"""The part of the table of messages that describes AIS feeds. The first match wins."""

from typing import Any

from wakeline.service.config.shape import Shape

AIS_POSITION_TYPES = (1, 2, 3, 18, 19, 27)
AIS_STATIC_TYPES = (5, 24)
# Ranges, since some feeds pass these through single precision.
NO_SOG, NO_COG = (102.25, 102.35), (360.0, 511.0)
_AIS: dict[str, Any] = {"ais": True, "speed_unit": "knots", "skip_unplaced": True}
_STATIC: dict[str, Any] = {"ais": True, "static": True}


def feed_shape(name: str, *shared: dict[str, Any], **terms: Any) -> Shape:
    groups = ({"any_epoch": False}, *shared, terms)
    return Shape(name=name, **{key: value for group in groups for key, value in group.items()})


def _no_long_range(speed: str, course: str) -> dict[str, Any]:
    """AIS type 27 has its own values for "not available"."""
    return {"missing": {speed: (63, 63), course: (511, 511)}}


def _aisstream(kind: str) -> Shape:
    body = f"Message.{kind}"
    details: dict[str, Any] = {"name": "MetaData.ShipName", "heading": f"{body}.TrueHeading"}
    if "ClassB" not in kind:
        details["status"] = f"{body}.NavigationalStatus"
    if kind.startswith("Extended"):
        details["name"] = (f"{body}.Name", "MetaData.ShipName")
        details |= {"ship_type": f"{body}.Type", "length": f"{body}.Dimension.A+{body}.Dimension.B"}
    return feed_shape(
        "aisstream",
        _AIS,
        _no_long_range(f"{body}.Sog", f"{body}.Cog") if kind.startswith("LongRange") else {},
        when={"MessageType": kind},
        skip_if={f"{body}.Valid": False},
        track=("MetaData.MMSI", f"{body}.UserID"),
        time="MetaData.time_utc",
        lat=f"{body}.Latitude",
        lon=f"{body}.Longitude",
        speed=f"{body}.Sog",
        course=f"{body}.Cog",
        details=details,
    )


def _aisstream_static(kind: str, name: str, rest: str, ship_type: str) -> Shape:
    body, size = f"Message.{kind}", f"Message.{kind}{rest}.Dimension"
    return feed_shape(
        "aisstream",
        _STATIC,
        when={"MessageType": kind},
        skip_if={f"{body}.Valid": False},
        track=("MetaData.MMSI", f"{body}.UserID"),
        time="MetaData.time_utc",
        details={
            "name": f"{body}{name}",
            "ship_type": f"{body}{rest}.{ship_type}",
            "length": f"{size}.A+{size}.B",
        },
    )


_GPSD_DESCRIPTION = {"name": "shipname", "ship_type": "shiptype", "length": "to_bow+to_stern"}
# AIS-catcher writes gpsd's format, and adds times.
_GPSD_AIS = {
    **_AIS,
    "lat": "lat",
    "lon": "lon",
    "track": "mmsi",
    "time": ("toa", "rxuxtime", "rxtime", "@arrival"),
    "speed": "speed",
    "course": "course",
    "words": {"speed": {"fast": 102.2}},
    "details": {"status": "status", "heading": "heading", **_GPSD_DESCRIPTION},
}
_GPSD_STATIC = {
    **_STATIC,
    "track": "mmsi",
    "time": ("toa", "rxuxtime", "rxtime"),
    "details": _GPSD_DESCRIPTION,
}
_BARENTSWATCH = {"track": "mmsi", "time": "msgtime", "has": ("msgtime", "mmsi")}
_BARENTSWATCH_DESCRIPTION = {
    "name": "name",
    "ship_type": "shipType",
    "length": ("shipLength", "dimensionA+dimensionB"),
}
_DIGITRAFFIC_ID = {
    "track": ("mmsi", "topic", "@topic", "@key"),
    "track_pattern": r"(?:.*[/.])?([0-9]{1,9})(?:[/.](?:locations?|metadata))?",
}
_GPSD_27 = _no_long_range("speed", "course")
_CATCHER = {"class": "AIS", "device": "AIS-catcher", "type": AIS_POSITION_TYPES}
_MINIMAL = {"has": ("rxtime", "mmsi")}

AIS_SHAPES = (
    _aisstream("PositionReport"),
    _aisstream("StandardClassBPositionReport"),
    _aisstream("ExtendedClassBPositionReport"),
    _aisstream("LongRangeAisBroadcastMessage"),
    _aisstream_static("ShipStaticData", ".Name", "", "Type"),
    _aisstream_static("StaticDataReport", ".ReportA.Name", ".ReportB", "ShipType"),
    feed_shape("aisstream", has=("MessageType", "Message|MetaData"), fixes=False),
    feed_shape("AIS-catcher", _GPSD_AIS, when=_CATCHER, has="nmea.0", lacks="lat", nmea=("nmea.0", "nmea.1")),
    feed_shape("AIS-catcher", _GPSD_AIS, _GPSD_27, when=_CATCHER | {"type": 27}),
    feed_shape("AIS-catcher", _GPSD_AIS, when=_CATCHER),
    feed_shape(
        "gpsd AIS",
        _GPSD_AIS,
        _GPSD_27,
        when={"class": "AIS", "type": 27, "scaled": False},
        divide={"lat": 600, "lon": 600},
    ),
    feed_shape(
        "gpsd AIS",
        _GPSD_AIS,
        when={"class": "AIS", "type": AIS_POSITION_TYPES, "scaled": False},
        divide={"lat": 600_000, "lon": 600_000, "speed": 10, "course": 10},
    ),
    feed_shape("gpsd AIS", _GPSD_AIS, _GPSD_27, when={"class": "AIS", "type": 27}),
    feed_shape("gpsd AIS", _GPSD_AIS, when={"class": "AIS", "type": AIS_POSITION_TYPES}),
    feed_shape(
        "AIS-catcher",
        _GPSD_STATIC,
        when=_CATCHER | {"type": AIS_STATIC_TYPES},
        has="nmea.0",
        lacks=("shipname", "shiptype"),
        nmea=("nmea.0", "nmea.1", "nmea.2"),
    ),
    feed_shape("gpsd AIS", _GPSD_STATIC, when={"class": "AIS", "type": AIS_STATIC_TYPES}),
    # Its "minimal" protocol leaves out the class.
    feed_shape("AIS-catcher", _GPSD_AIS, _GPSD_27, _MINIMAL, when={"type": 27}),
    feed_shape("AIS-catcher", _GPSD_AIS, _MINIMAL, when={"type": AIS_POSITION_TYPES}),
    feed_shape("AIS-catcher", _GPSD_STATIC, _MINIMAL, when={"type": AIS_STATIC_TYPES}),
    feed_shape("AIS-catcher", _MINIMAL, when={"type": tuple(range(1, 29))}, fixes=False),
    feed_shape(
        "gpsd",
        when={
            "class": (
                *("AIS", "VERSION", "DEVICE", "DEVICES", "WATCH", "SKY", "GST", "ATT", "IMU", "PPS"),
                *("TOFF", "OSC", "RAW", "POLL", "ERROR", "SUBFRAME", "RTCM2", "RTCM3"),
            )
        },
        fixes=False,
    ),
    feed_shape(
        "BarentsWatch",
        _STATIC,
        _BARENTSWATCH,
        when={"messageType": AIS_STATIC_TYPES},
        lacks="latitude",
        details=_BARENTSWATCH_DESCRIPTION,
    ),
    feed_shape(
        "BarentsWatch",
        _AIS,
        _BARENTSWATCH,
        skip_unless={"messageType": AIS_POSITION_TYPES},
        lat="latitude",
        lon="longitude",
        speed="speedOverGround",
        course="courseOverGround",
        details={"status": "navigationalStatus", "heading": "trueHeading", **_BARENTSWATCH_DESCRIPTION},
    ),
    feed_shape(
        "Digitraffic",
        _AIS,
        {"lat": "lat", "lon": "lon"},
        _DIGITRAFFIC_ID,
        has=("posAcc|navStat", "time"),
        time="time",
        speed="sog",
        course="cog",
        details={"status": "navStat", "heading": "heading"},
    ),
    feed_shape(
        "Digitraffic",
        _AIS,
        has=("properties.timestampExternal", "geometry.coordinates.0"),
        track=("mmsi", "properties.mmsi"),
        time="properties.timestampExternal",  # `timestamp` is the second of the minute
        lat="geometry.coordinates.1",
        lon="geometry.coordinates.0",
        speed="properties.sog",
        course="properties.cog",
        details={"status": "properties.navStat", "heading": "properties.heading"},
    ),
    feed_shape(
        "Digitraffic",
        _STATIC,
        _DIGITRAFFIC_ID,
        has="refA|referencePointA",
        lacks="lat",
        time="timestamp",
        details={
            "name": "name",
            "ship_type": ("shipType", "type"),
            "length": ("refA+refB", "referencePointA+referencePointB"),
        },
    ),
)
