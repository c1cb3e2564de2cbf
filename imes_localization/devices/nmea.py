"""The NMEA 0183 sentences with signal levels and with the receiver's own fix."""

import math
from collections.abc import Callable

from imes_localization.devices.framing import Sentence
from imes_localization.devices.reports import Report, Scale, imes_prn
from imes_localization.measurements import SatelliteFix, Signal
from imes_localization.settings import GPS_PRNS, IMES_PRNS

METRES_PER_HDOP = 3.0
"""Along each axis. An assumption for a single-frequency receiver near buildings."""

_MEASURED_QUALITIES = ("1", "2", "3", "4", "5")
"""Of GGA. The others are no fix, dead reckoning, typed in and simulated."""

_UNMEASURED_MODES = ("N", "E", "M", "S")
"""The same four in RMC."""

_OTHER_CONSTELLATIONS = ("GL", "GA", "GB", "BD", "GI")
"""Talkers whose numbers are never IMES. Which talker IMES has is unconfirmed, so all others may be."""

_L1_SIGNAL_IDS = ("", "0", "1")
"""Before NMEA 4.1 there is none; 0 means all signals."""


def decode(sentence: Sentence) -> Report | None:
    """None for other sentences, and for one with fields that are missing or cannot be right."""
    decoder = _DECODERS.get(sentence.kind)
    try:
        return decoder(sentence) if decoder else None
    except ValueError:
        return None


def _number(field: str, low: float, high: float) -> float:
    if not low <= (value := float(field)) <= high:
        raise ValueError(f"{field} is out of range")
    return value


def _time(field: str) -> float | None:
    if not field:
        return None
    return 3600 * _number(field[:2], 0, 23) + 60 * _number(field[2:4], 0, 59) + _number(field[4:], 0, 61)


def _degrees(field: str, side: str, sides: tuple[str, str], limit: int) -> float:
    degrees, minutes = divmod(_number(field, 0, 100 * limit), 100)
    if minutes >= 60:
        raise ValueError(f"{field} is not degrees and minutes")
    return (degrees + minutes / 60) * (1, -1)[sides.index(side)]


def _place(latitude: str, north: str, longitude: str, east: str) -> tuple[float, float]:
    return _degrees(latitude, north, ("N", "S"), 90), _degrees(longitude, east, ("E", "W"), 180)


def _gga(sentence: Sentence) -> Report:
    time, *place, quality, _, hdop, height, _, geoid = sentence.fields[:11]
    fix = None
    if len(place) != 4:
        raise ValueError("too few fields")
    if quality in _MEASURED_QUALITIES:
        altitude = _number(height, -1e4, 1e5) + _number(geoid, -200, 200) if height and geoid else None
        sigma = METRES_PER_HDOP * _number(hdop or "0", 0, 1e4)
        fix = SatelliteFix(0.0, *_place(*place), altitude, sigma or None)
    return Report("GGA", Scale.DAY, _time(time), fix=fix)


def _rmc(sentence: Sentence) -> Report:
    time, status, latitude, north, longitude, east = sentence.fields[:6]
    measured = status == "A" and "".join(sentence.fields[11:12]) not in _UNMEASURED_MODES
    fix = SatelliteFix(0.0, *_place(latitude, north, longitude, east)) if measured else None
    return Report("RMC", Scale.DAY, _time(time), fix=fix)


def _gst(sentence: Sentence) -> Report:
    time, _, _, _, _, north, east = sentence.fields[:7]
    return Report("GST", Scale.DAY, _time(time), sigma=max(_number(s, 0, 1e8) for s in (north, east)))


def _gsv(sentence: Sentence) -> Report | None:
    total, index, _, *rest = sentence.fields
    signal_id = rest.pop() if len(rest) % 4 == 1 else ""
    if sentence.talker in _OTHER_CONSTELLATIONS or signal_id not in _L1_SIGNAL_IDS:
        return None
    signals = (
        Signal(prn, cn0)
        for number, level in zip(rest[::4], rest[3::4], strict=True)
        if number and (prn := _prn(sentence.talker, int(number))) and (cn0 := _number(level or "0", 0, 99))
    )
    # Counted from the end, so that the last sentence has the same name however many there are.
    to_come = math.floor(_number(total, 1, 99) - _number(index, 1, 99))
    return Report("GSV", part=f"{sentence.talker}{signal_id} {to_come}", signals=tuple(signals))


def _prn(talker: str, number: int) -> int | None:
    if talker == "IM":
        return imes_prn(number)
    # Under the mixed talker GN, a low number may be Galileo's or BeiDou's.
    return number if number in IMES_PRNS or (talker == "GP" and number in GPS_PRNS) else None


_DECODERS: dict[str, Callable[[Sentence], Report | None]] = {
    "GGA": _gga,
    "RMC": _rmc,
    "GST": _gst,
    "GSV": _gsv,
}
