"""Distances and drawings of places that are given as longitude and latitude, in degrees."""

import math
from collections.abc import Hashable

Point = tuple[float, float]

EARTH_RADIUS_KM = 6371.0088


def kilometres(a: Point, b: Point) -> float:
    """Return the great-circle distance, to the metre."""
    a_east, a_north, b_east, b_north = map(math.radians, (*a, *b))
    across = math.cos(a_north) * math.cos(b_north) * math.sin((b_east - a_east) / 2) ** 2
    haversine = math.sin((b_north - a_north) / 2) ** 2 + across
    return round(2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(haversine), 1)), 3)


def project(places: dict[Hashable, Point]) -> dict[Hashable, Point]:
    """Narrow the longitudes, so that shapes are true at the mean latitude."""
    mean = sum(north for _, north in places.values()) / max(len(places), 1)
    scale = math.cos(math.radians(mean))
    return {node: (east * scale, north) for node, (east, north) in places.items()}
