"""Between latitude and longitude and the map, on the plane that touches the WGS 84 ellipsoid at the site."""

import math
from dataclasses import dataclass

_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


@dataclass(frozen=True)
class Datum:
    """Where the map's origin is, in degrees. Good to 0.2 m within a kilometre at middle latitudes."""

    latitude: float
    longitude: float
    rotation: float = 0.0
    """Radians from east to the map's x axis, counter-clockwise."""

    def to_map(self, latitude: float, longitude: float) -> tuple[float, float]:
        """x and y of a place."""
        per_east, per_north = self._metres_per_degree()
        east = math.remainder(longitude - self.longitude, 360.0) * per_east
        north = (latitude - self.latitude) * per_north
        cos, sin = math.cos(self.rotation), math.sin(self.rotation)
        return cos * east + sin * north, cos * north - sin * east

    def to_globe(self, x: float, y: float) -> tuple[float, float]:
        """Latitude and longitude of a place."""
        per_east, per_north = self._metres_per_degree()
        cos, sin = math.cos(self.rotation), math.sin(self.rotation)
        east, north = cos * x - sin * y, sin * x + cos * y
        return self.latitude + north / per_north, math.remainder(self.longitude + east / per_east, 360.0)

    def _metres_per_degree(self) -> tuple[float, float]:
        latitude = math.radians(self.latitude)
        squash = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
        across = math.radians(_EQUATOR_RADIUS) / math.sqrt(squash)
        return across * math.cos(latitude), across * (1 - _ECCENTRICITY_SQUARED) / squash


def is_on_globe(latitude: float, longitude: float) -> bool:
    """Whether these can be degrees at all. NaN cannot."""
    return abs(latitude) <= 90.0 and abs(longitude) <= 360.0
