"""Which power and port come next."""

from collections.abc import Collection, Sequence
from itertools import cycle, product

from localization_core.errors import InputError
from rfid_localization.devices.settings import DeviceSettings
from rfid_localization.settings import MAX_POWERS, ReaderSettings


class Schedule:
    """Every port at the first power, then every port at the next. It outlives a connection."""

    def __init__(self, reader: ReaderSettings, device: DeviceSettings) -> None:
        self.ports = tuple(reader.antennas)
        self.site_powers = reader.powers
        self._device = device
        self.choose(())

    def check(self, powers: Sequence[float]) -> None:
        """Raise `InputError` unless the reader may step through these powers."""
        highest = max(self.site_powers)
        if len(powers) > MAX_POWERS:
            raise InputError(f"powers holds {len(powers)} values", f"give at most {MAX_POWERS}")
        if any(power > highest for power in powers):
            # Only the installer knows the antenna's gain, and so what is lawful.
            problem = (
                f"powers cannot exceed {highest:g} dBm, the highest that the site file gives this reader"
            )
            raise InputError(problem, "choose lower ones, or raise it there")
        if objection := self._device.objection([*powers, *self.site_powers]):
            raise InputError(f"powers {objection[0]}", objection[1])

    def choose(self, powers: Sequence[float]) -> None:
        """Step through these from the next round on, or the site's if there are none. Any thread may call."""
        self.check(powers)
        self._slots = cycle(product(powers or self.site_powers, self.ports))

    def next_slot(self, usable: Collection[int]) -> tuple[float, int]:
        """The next power in dBm and port, among `usable` ports, of which there is at least one."""
        return next(slot for slot in self._slots if slot[1] in usable)
