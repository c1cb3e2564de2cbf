"""The key `carrier` of the site file's `imes` section, and the key `array` of its transmitters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

from imes_localization.carrier.correction import POWERS, UNCORRECTED, WAVELENGTH, Correction
from imes_localization.settings import ImesSettings, read_settings
from localization_core.errors import suggest
from localization_core.section import Section

METHODS = {
    "arm": "list two receivers",
    "array": "give some transmitters the same 'array'",
    "clock": "give two transmitters the same 'clock'",
}
"""Each with what it takes."""

SIGMA = 0.002
"""Metres. Fujii's 4.05 mm is the noise of four phases together: two receivers at two times."""
DOPPLER_SIGMA = 0.03
"""Hz; the same 4.05 mm in half a second, from two receivers."""

MAX_SPACING = 0.55 * WAVELENGTH
"""Beyond half a wavelength a difference fits several directions; a tenth more affects only flat ones."""


@dataclass(frozen=True)
class CarrierSettings:
    """Which phases can be differenced. Groups hold the names of transmitters, and are empty if not in use."""

    imes: ImesSettings
    sigma: float
    doppler_sigma: float
    second_receiver: str | None
    """The one that is compared with `imes.level_receiver`."""
    arrays: Mapping[str, tuple[str, ...]]
    clocks: Mapping[str, tuple[str, ...]]
    corrections: Mapping[str, Correction]
    """For every element of an array."""


def read_carrier(section: Section) -> CarrierSettings:
    """Read and check them. `section` is `imes`."""
    imes, carrier = read_settings(section), section.section("carrier")
    carrier.allow("methods", "sigma", "doppler_sigma", "corrections")
    second = next((name for name in imes.receivers if name != imes.level_receiver), None)
    arrays = _read_arrays(section.section("transmitters"), imes)
    clocks = _groups({name: one.clock for name, one in imes.transmitters.items()})
    clocks = {clock: names for clock, names in clocks.items() if len(names) > 1}
    methods = _read_methods(
        carrier, {"arm": second is not None, "array": bool(arrays), "clock": bool(clocks)}
    )
    elements = [name for names in arrays.values() for name in names]
    return CarrierSettings(
        imes=imes,
        sigma=carrier.number("sigma", SIGMA, low=1e-4, high=0.05),
        doppler_sigma=carrier.number("doppler_sigma", DOPPLER_SIGMA, low=1e-3, high=10.0),
        second_receiver=second if "arm" in methods else None,
        arrays=arrays if "array" in methods else {},
        clocks=clocks if "clock" in methods else {},
        corrections=_read_corrections(carrier.section("corrections"), elements),
    )


def _groups(membership: Mapping[str, str | None]) -> dict[str, tuple[str, ...]]:
    groups: dict[str, tuple[str, ...]] = {}
    for name, group in membership.items():
        if group is not None:
            groups[group] = (*groups.get(group, ()), name)
    return groups


def _read_arrays(listed: Section, imes: ImesSettings) -> dict[str, tuple[str, ...]]:
    entries = {name: listed.section(name) for name in listed}
    arrays = _groups({name: entry.text("array") for name, entry in entries.items() if "array" in entry})
    for array, names in arrays.items():
        if len(names) < 2:
            raise entries[names[0]].error("array", f"'{array}' has no other element", "check its spelling")
        for a, b in combinations((imes.transmitters[name] for name in names), 2):
            if a.prn == b.prn:
                raise entries[b.name].error("prn", f"is also that of {a.name}", "give each element its own")
            if not 0 < (apart := math.dist(a.position, b.position)) <= MAX_SPACING:
                remedy = (
                    "give each element's own position, at most half a wavelength (0.095 m) from the others"
                )
                problem = f"is {apart:.3f} m from {a.name} of the same array"
                raise entries[b.name].error("position", problem, remedy)
    return arrays


def _read_methods(carrier: Section, possible: Mapping[str, bool]) -> list[str]:
    if "methods" not in carrier:
        return list(METHODS)
    methods = carrier.texts("methods")
    for method in methods:
        if method not in METHODS:
            raise carrier.error("methods", f"cannot hold '{method}'", suggest(method, METHODS))
        if not possible[method]:
            raise carrier.error(
                "methods", f"holds '{method}', for which the site has nothing", METHODS[method]
            )
    return methods


def _read_corrections(listed: Section, elements: list[str]) -> dict[str, Correction]:
    corrections = dict.fromkeys(elements, Correction())
    for name in listed:
        if name not in corrections:
            remedy = suggest(name, elements) if elements else METHODS["array"]
            raise listed.error(name, "is no element of an array", remedy)
        entry = listed.section(name)
        entry.allow("offset", "pattern", "sigma")
        corrections[name] = Correction(
            offset=entry.number("offset", 0.0, low=-WAVELENGTH, high=WAVELENGTH),
            pattern=_read_pattern(entry) if "pattern" in entry else Correction.pattern,
            sigma=entry.number("sigma", UNCORRECTED, low=1e-4, high=WAVELENGTH),
        )
    return corrections


def _read_pattern(entry: Section) -> tuple[float, ...]:
    remedy = "paste it whole from 'indoor-loc calibrate array'"
    if (count := len(entry.texts("pattern"))) != len(POWERS):
        raise entry.error("pattern", f"has {count} values, not {len(POWERS)}", remedy)
    pattern = tuple(entry.coordinates("pattern", ",".join("c" * count)))
    if max(map(abs, pattern)) > 1.0:
        raise entry.error("pattern", "holds a value of more than a metre", remedy)
    return pattern
