"""Every position against every other track, with no grid. Each gives {(row, kind, other): numbers}."""

import numpy as np

RADIUS, KNOT = 6_371_008.8, 1852 / 3600
UNDER_WAY, LINGERING = 1, 2


def place(row):
    lat, lon = np.radians([row["lat"], row["lon"]])
    return RADIUS * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def velocity(row):
    up, lon = place(row) / RADIUS, np.radians(row["lon"])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    return float(row["east"]) * east + float(row["north"]) * np.cross(up, east)


def norm(vector):
    return float(np.sqrt(vector @ vector))


def as_dicts(positions):
    rows = [dict(zip(positions.rows.dtype.names, row, strict=True)) for row in positions.rows.tolist()]
    return [row | {"place": place(row), "velocity": velocity(row)} for row in rows]


def converging(own, other, settings):
    sight = min(own["speed"] * (2 * settings.ahead + 180) + 500, 8000)
    lag, closing = own["time"] - other["time"], other["velocity"] - own["velocity"]
    if abs(lag) > 180 or norm(other["place"] - own["place"]) > sight or norm(closing) < 3 * KNOT:
        return None
    gap = other["place"] + lag * other["velocity"] - own["place"]
    wait = -(gap @ closing) / (closing @ closing)
    lengths = [max(each["length"], 25) if each["length"] else 100 for each in (own, other)]
    close = 0 <= wait <= settings.ahead and norm(gap + wait * closing) <= settings.lengths * np.mean(lengths)
    return (own["time"], norm(gap)) if close else None


def together(own, before, other, settings):
    if not (before and 0 < own["time"] - before["time"] <= settings.silence):
        before = own | {"time": own["time"] - 180}
    if other["time"] <= before["time"] or norm(other["place"] - own["place"]) > settings.within + 4000:
        return None
    share = (other["time"] - before["time"]) / (own["time"] - before["time"])
    distance = norm(before["place"] + share * (own["place"] - before["place"]) - other["place"])
    return (other["time"], distance) if distance <= settings.within else None


def ship_contacts(positions, settings):
    latest, found = {}, {}
    for number, (own, track) in enumerate(zip(as_dicts(positions), positions.tracks(), strict=True)):
        before = latest.pop(track, None)
        for name, other in latest.items():
            if own["role"] & other["role"] & UNDER_WAY:
                found[number, "close_quarters", name] = converging(own, other, settings.close_quarters)
            if own["role"] & other["role"] & LINGERING:
                found[number, "encounter", name] = together(own, before, other, settings.encounter)
        latest[track] = own
    return {key: numbers for key, numbers in found.items() if numbers}


def animal_contacts(positions, settings, matches):
    trails, found, (within, window) = {}, {}, (settings.proximity.within, settings.proximity.window)
    for number, (own, track) in enumerate(zip(as_dicts(positions), positions.tracks(), strict=True)):
        for name, trail in trails.items():
            near = [
                (distance, -mark["time"])
                for mark in trail.values()
                if own["time"] - mark["time"] <= window and matches(own["type"], mark["type"])
                if (distance := norm(mark["place"] - own["place"])) <= within
            ]
            if near and name != track:
                found[number, "proximity", name] = -min(near)[1], min(near)[0]
        trails.setdefault(track, {})[own["time"] // (window / 12)] = own
    return found
