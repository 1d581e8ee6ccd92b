"""The facts and words of the alerts about animals."""

import math
from datetime import UTC, datetime
from typing import Any

from wakeline.kernels.jit import Array, Record
from wakeline.kernels.sphere import displacement, distance
from wakeline.models.annotator import Event
from wakeline.models.units import say_course, say_distance, say_duration

# No tag is found more closely than this, however many fixes agree.
_LEAST_SEARCH = 10.0


def _when(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _position(lat: float, lon: float) -> dict[str, float]:
    return {"lat": round(float(lat), 6), "lon": round(float(lon), 6)}


def mortality_event(item: Record, fixes: Array) -> Event:
    row, spot = int(item["fix"]), item["spot"]
    time, lat, lon = fixes[["time", "lat", "lon"]][row].item()
    still_for, there = max(0.0, float(spot["last"] - spot["time"])), int(spot["fixes"])
    spread = math.exp(spot["offsets"] / (there - 1)) if there > 1 else None
    facts: dict[str, Any] = _position(spot["lat"], spot["lon"]) | {
        "still_for": still_for,
        "fixes": there,
        "strays": int(spot["strays"]),
        "spread": spread and round(spread, 1),
        "search_radius": round(max(_LEAST_SEARCH, 3 * math.sqrt(spot["variance"]), 2 * (spread or 0))),
        "evidence": round(float(spot["evidence"]), 1),
        "earlier_returns": int(spot["returns"]),
        "collar_flag": bool(spot["flagged"]),
    }
    if item["cleared"]:
        moved = distance(spot["lat"], spot["lon"], lat, lon)
        how = f"and is {say_distance(moved)} away" if spot["away"] > 2 else "making trips and coming back"
        message = f"is moving again after {say_duration(still_for)} in one spot, {how}."
        return Event(row, "mortality", time, lat, lon, facts, {"cleared": True}, message)

    sentences = ["is probably dead, or its tag is off."]
    if spot["flagged"]:
        sentences.append("The collar's own mortality flag is on.")
    if spread and (spot["evidence"] > 0 or not spot["flagged"]):
        seen = f"Its {there} fixes over {say_duration(still_for)}"
        sentences.append(f"{seen} lie typically {say_distance(spread)} from one spot.")
    if spot["returns"] > 1:
        sentences.append(f"It had come back there {spot['returns']} times, so this may be a nest or a den.")
    sentences.append(
        f"Search within {say_distance(facts['search_radius'])} of {facts['lat']:.5f}, {facts['lon']:.5f}."
    )
    after = facts | {"cleared": False}
    return Event(row, "mortality", spot["time"], spot["lat"], spot["lon"], {}, after, " ".join(sentences))


def cluster_event(item: Record) -> Event:
    site = item["site"]
    first, last, there, returns = site[["first", "last", "fixes", "returns"]].item()
    night, span = float(site["nights"] / there), say_duration(max(0.0, last - first))
    after: dict[str, Any] = _position(site["lat"], site["lon"]) | {
        "first_visit": _when(first),
        "last_visit": _when(last),
        "fixes": there,
        "night_share": round(night, 2),
        "returns": returns,
        "radius": round(math.sqrt(site["squares"] / there)),
        "cleared": not site["open"],
    }
    figures = (
        f"{there} fixes around {after['lat']:.5f}, {after['lon']:.5f}, {night:.0%} of them at night, "
        f"with {returns or 'no'} return{'s' * (returns != 1)}."
    )
    if site["open"]:
        time, message = first, f"has been using one place for {span}. It has {figures}"
    else:
        time, message = last, f"has left a place that it used for {span}. It had {figures}"
    return Event(
        int(item["fix"]), "cluster", time, site["lat"], site["lon"], {}, after, message, str(item["place"])
    )


def migration_event(item: Record, fixes: Array) -> Event:
    row, journey = int(item["fix"]), item["journey"]
    home, stop, left = journey["home"], journey["stop"], float(journey["left"])
    time, lat, lon = fixes[["time", "lat", "lon"]][row].item()
    if item["cleared"] and not item["returned"]:
        lat, lon = stop[["lat", "lon"]].item()
    east, north = displacement(home["lat"], home["lon"], lat, lon)
    away = f"{say_distance(math.hypot(east, north))} {say_course(east, north)}"
    before = _position(home["lat"], home["lon"]) | {"radius": round(math.sqrt(home["squares"]))}
    after: dict[str, Any] = _position(lat, lon) | {
        "distance": round(math.hypot(east, north)),
        "bearing": round(math.degrees(math.atan2(east, north))) % 360,
        "departed": _when(left),
        "cleared": bool(item["cleared"]),
    }
    if not item["cleared"]:
        since = say_duration(max(0.0, time - left))
        message = f"has left its range. It was last there {since} ago, and is now {away}."
        return Event(row, "migration", left, journey["left_lat"], journey["left_lon"], before, after, message)

    arrived = float(journey["episode"]["until"] if item["returned"] else stop["since"])
    duration = max(0.0, arrived - left)
    after |= {
        "duration": duration,
        "farthest": round(float(journey["farthest"])),
        "returned": bool(item["returned"]),
    }
    if item["returned"]:
        message = (
            f"is back in its range after {say_duration(duration)}, "
            f"having been up to {say_distance(journey['farthest'])} from it."
        )
    else:
        message = f"has settled {away} of its last range, after a journey of {say_duration(duration)}."
    return Event(row, "migration", arrived, lat, lon, before, after, message)
