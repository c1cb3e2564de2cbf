"""A node's subscriptions, and what can be wrong with them: silence, another clock, a refused message."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from localization_core.errors import InputError
from localization_core.findings import Finding, Level
from localization_nodes.base import BEST_EFFORT, BaseNode, message_class
from localization_nodes.conversions import FROM_MESSAGE
from localization_nodes.topics import Topic

Handler = Callable[[Any, Any], None]
"""Takes a measurement and the message that it came from. Raises InputError to refuse it."""

Reader = Callable[[Any], Any]
"""From a message to a measurement, where its type alone does not say how."""

SILENCE = 3.0
"""Seconds. Longer than the pause between two rounds of the slowest radio, and than DDS discovery."""

MAX_SKEW = 5.0
"""Seconds between a stamp and the node's clock that no queue explains."""

REFUSAL_SHOWN = 10.0
"""Seconds; long enough for a person to read."""


class Inputs:
    """Hands each message to a handler as a measurement, and keeps watch."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._started = time.monotonic()
        self._expected: dict[str, list[str]] = {}
        self._heard: dict[str, tuple[float, float, str]] = {}  # by subject: when, the stamp, the topic
        self._refused: dict[str, tuple[float, str]] = {}  # by subject: when, why

    def expect(self, subject: str, topics: Sequence[Topic], handler: Handler) -> None:
        """Subscribe to a steady stream, which may come on any of `topics`."""
        self._expected[subject] = [self.accept(subject, topic, handler, BEST_EFFORT) for topic in topics]

    def accept(
        self, subject: str, topic: Topic, handler: Handler, qos: Any, read: Reader | None = None
    ) -> str:
        """Subscribe to a topic that may stay silent. Returns its full name, after remapping."""
        receive = self.receiver(subject, topic, handler, read)
        self._node.create_subscription(message_class(topic), topic.name, receive, qos)
        return str(self._node.resolve_topic_name(topic.name))

    def receiver(
        self, subject: str, topic: Topic, handler: Handler, read: Reader | None = None
    ) -> Callable[[Any], None]:
        """What takes a message of `topic`, however it came."""
        convert, name = read or FROM_MESSAGE[topic.type], str(self._node.resolve_topic_name(topic.name))

        def receive(message: Any) -> None:
            try:
                measurement = convert(message)
                self._heard[subject] = time.monotonic(), measurement.t, name
                handler(measurement, message)
            except InputError as error:
                self._refused[subject] = time.monotonic(), f"refused: {error.problem}; {error.remedy}"

        return receive

    def findings(self) -> Iterator[Finding]:
        """At most one for each subject, and none while all is well."""
        now = time.monotonic()
        refused = {subject: why for subject, (at, why) in self._refused.items() if now - at < REFUSAL_SHOWN}
        for subject, why in refused.items():
            yield Finding(Level.WARN, f"{subject} topic", why)
        for subject in self._expected:
            problem = self._silence(subject, now) or self._skew(subject, now)
            if problem and subject not in refused:
                yield Finding(Level.WARN, f"{subject} topic", problem)

    def _silence(self, subject: str, now: float) -> str | None:
        since, names = self._started, self._expected[subject]
        if subject in self._heard:
            since, _, name = self._heard[subject]
            names = [name]
        if now - since < SILENCE:
            return None
        if any(map(self._node.count_publishers, names)):
            remedy = "it has a publisher, so see that node's diagnostics"
        else:
            remedy = "it has no publisher, so start the driver or remap the topic"
        return f"nothing has come on {' or '.join(names)} for {now - since:.0f} s; {remedy}"

    def _skew(self, subject: str, now: float) -> str | None:
        clock = self._node.now()
        if subject not in self._heard or not clock:  # a missing /clock has a finding of its own
            return None
        at, stamp, name = self._heard[subject]
        ahead = stamp - (clock - (now - at))
        if abs(ahead) < MAX_SKEW:
            return None
        side, setting = "ahead of" if ahead > 0 else "behind", str(self._node.uses_sim_time).lower()
        return (
            f"the stamps on {name} are {abs(ahead):.0f} s {side} the clock of this node, whose use_sim_time "
            f"is {setting}; give all nodes the same use_sim_time, and synchronise the computers' clocks"
        )
