"""Clusters: the few places that each animal has lately used, and which of them are more than a bed."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, kernel
from wakeline.kernels.sphere import destination, displacement, distance
from wakeline.kernels.sun import sun_height

SITES = 8
SITE = np.dtype(
    [
        ("lat", "f8"),  # the mean of its fixes
        ("lon", "f8"),
        ("first", "f8"),
        ("last", "f8"),
        ("stayed", "f4"),  # seconds there
        ("absence", "f4"),  # the longest that the animal came back from, in seconds
        ("squares", "f4"),  # of the fixes' distances from the centre
        ("fixes", "u4"),  # 0 for a free place
        ("nights", "u4"),  # fixes with the sun below the horizon
        ("returns", "u2"),
        ("away", "u1"),  # fixes elsewhere since the last one there, up to _FIXES_TO_LEAVE
        ("far", "?"),  # one of them was further off than a stray fix usually is
        ("shifted", "?"),  # the animal has moved about within it
        ("open", "?"),
    ]
)
NEWS = np.dtype([("fix", "i8"), ("place", "i8"), ("site", SITE)])
# What the other rules hear of each fix: whether it is at or by an open cluster, and its site's returns.
VISIT = np.dtype([("at_site", "?"), ("returns", "u2")])

_LEAST_FIXES, _FIXES_TO_LEAVE = 4, 3
_NEARBY = 3.0  # radii
_SHIFT = 3.0  # errors
# Shares of the time that makes a cluster. A bed is one spot, used once, by day or by night, so each sign of
# more than that adds to the time there. A return adds the absence. That and a wait between fixes are capped.
_SIGN, _LONGEST_ABSENCE, _LONGEST_WAIT = 0.2, 0.6, 0.4


class Clustering(NamedTuple):
    radius: float
    opens_after: float  # seconds
    closes_after: float


@inline
def _use(site: Record, rules: Clustering) -> float:
    """How much the site has been used, where 1 makes a cluster."""
    signs = site.shifted + (0 < site.nights < site.fixes)
    pull = min(site.absence / rules.opens_after, _LONGEST_ABSENCE)
    return site.stayed / rules.opens_after + _SIGN * signs + pull


@inline
def _visit(site: Record, fix: Record, error: float, rules: Clustering) -> None:
    east, north = displacement(site.lat, site.lon, fix.lat, fix.lon)
    site.fixes += 1
    site.lat, site.lon = destination(site.lat, site.lon, east / site.fixes, north / site.fixes)
    site.squares += (east * east + north * north) * (1.0 - 1.0 / site.fixes)
    # Nobody knows where the animal was for most of a long wait between fixes.
    site.stayed += min(fix.interval, _LONGEST_WAIT * rules.opens_after)
    if site.away:
        site.absence = max(site.absence, fix.time - site.last)
        site.returns = min(site.returns + (site.far or site.away > 1), 65535)
    elif math.hypot(east, north) > _SHIFT * error:
        site.shifted = True
    site.first, site.last, site.away, site.far = min(site.first, fix.time), fix.time, 0, False


@inline
def _found(site: Record, fix: Record) -> None:
    site.lat, site.lon, site.first, site.last, site.fixes = fix.lat, fix.lon, fix.time, fix.time, 1
    site.stayed = site.absence = site.squares = 0.0
    site.nights = site.returns = site.away = 0
    site.far = site.shifted = site.open = False


@inline
def _least_used(sites: Array, time: float, rules: Clustering) -> int:
    """A free place, or else the site with the least use for its age. Clusters go last, the oldest first."""
    choice, least = 0, math.inf
    for place in range(SITES):
        site = sites[place]
        age = abs(time - site.last) / rules.closes_after
        worth = (1e6 if site.open else site.stayed + 1.0) / (1.0 + age) + 1e6 * site.open
        if worth * min(site.fixes, 1) < least:
            choice, least = place, worth * min(site.fixes, 1)
    return choice


@inline
def _tell(sites: Array, place: int, row: int, news: Array, count: int) -> int:
    sites[place].open = not sites[place].open
    news[count].fix, news[count].place, news[count].site = row, place, sites[place]
    return count + 1


@kernel
def watch_sites(
    fixes: Array, errors: Array, tracks: tuple[Array, Array], rules: Clustering, visits: Array, news: Array
) -> int:
    """`tracks` is each one's sites and their changed pages. Returns how much `news` it wrote."""
    (every, changed), count = tracks, 0
    for row in range(len(fixes)):
        fix, error, visit = fixes[row], errors[row].fix, visits[row]
        sites, here = every[fix.slot], -1
        visit.at_site, visit.returns = False, 0
        for place in range(SITES):
            site = sites[place]
            if not site.fixes:
                continue
            off = distance(site.lat, site.lon, fix.lat, fix.lon)
            if off <= rules.radius and (here < 0 or site.fixes > sites[here].fixes):
                here = place
            elsewhere, far = off > max(rules.radius, 3.0 * error), off > _NEARBY * (rules.radius + error)
            if elsewhere and (site.away < _FIXES_TO_LEAVE or far > site.far):
                site.away, site.far = min(site.away + 1, _FIXES_TO_LEAVE), site.far or far
                changed[fix.slot] |= 1 << place
            if elsewhere and site.away == _FIXES_TO_LEAVE and fix.time - site.last > rules.closes_after:
                count = _tell(sites, place, row, news, count) if site.open else count
                site.fixes = 0
                changed[fix.slot] |= 1 << place
            visit.at_site |= site.open and not far
        # A vague fix can show that the animal has left a site, but never that it is there.
        if error > 0.5 * rules.radius:
            continue
        if here < 0:
            here = _least_used(sites, fix.time, rules)
            count = _tell(sites, here, row, news, count) if sites[here].open else count
            _found(sites[here], fix)
        else:
            _visit(sites[here], fix, error, rules)
        site = sites[here]
        site.nights += sun_height(fix.time, fix.lat, fix.lon) < 0.0
        changed[fix.slot] |= 1 << here
        if not site.open and site.fixes >= _LEAST_FIXES and _use(site, rules) >= 1.0:
            count = _tell(sites, here, row, news, count)
        visit.at_site, visit.returns = visit.at_site or site.open, site.returns
    return count
