"""The topics of one tracker."""

from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote

from gem_env.base import check, digest

from .. import split_sensor

_MAX_TOPIC_LENGTH = 1000


class Source(NamedTuple):
    """Where a sensor's messages may come."""

    topic: str
    key: str  # In a JSON payload, or "" for the whole payload.


class Topics:
    """The topics that a tracker publishes and subscribes to.

    Args:
        prefix: The start of every topic.
        keys: The sensors' names, or indices for those with none.
        redirected: Texts SENSOR=TOPIC[:KEY], for sensors that already publish elsewhere.

    Attributes:
        identity: The tracker's lasting name, for the broker and for Home Assistant.
        state: Where the tracker publishes each answer.
        availability: Where it says "online" or "offline".
        wake: For each sensor, where it is told ON or OFF.
        reading: For each sensor, where it answers.
        sources: For each sensor, that topic with its key, and then any others that may be meant.
    """

    def __init__(self, prefix: str, keys: Iterable[str | int], redirected: Iterable[str] = ()):
        self.prefix = _checked_topic("--prefix", prefix.rstrip("/"))
        if prefix.startswith("$"):
            raise ValueError("--prefix cannot begin with $, which brokers keep for themselves")
        self.identity = "gem" + digest(self.prefix)
        self.state = f"{self.prefix}/state"
        self.availability = f"{self.prefix}/availability"
        names = list(map(str, keys))
        if len(set(names)) < len(names):
            raise ValueError("one sensor's name is another's index, so name every sensor")
        self.wake = [f"{self.prefix}/wake/{_level(name)}" for name in names]
        self.reading = [f"{self.prefix}/reading/{_level(name)}" for name in names]
        self.sources = [[Source(topic, key="")] for topic in self.reading]
        self._redirected: set[int] = set()
        for text in redirected:
            self._redirect(text, names)

    def _redirect(self, text: str, names: list[str]) -> None:
        """Apply one SENSOR=TOPIC[:KEY]."""
        k, rest = split_sensor("--topic", "SENSOR=TOPIC[:KEY]", text, names)
        if k in self._redirected:
            raise ValueError(f"--topic is given twice for {check.show(names[k])}")
        self._redirected.add(k)
        self.sources[k] = _sources(rest)
        self.reading[k] = self.sources[k][0].topic
        for source in self.sources[k]:
            if source.topic in (self.state, self.availability, *self.wake):
                raise ValueError(
                    f"--topic {check.show(source.topic)} is one that the tracker writes"
                )


def _sources(text: str) -> list[Source]:
    """Read TOPIC[:KEY]. Either may hold colons, so each way to part them is listened for."""
    topic, key = text.rsplit(":", 1) if ":" in text else (text, "")
    sources = [Source(_checked_topic("--topic", topic), key)]
    while key and ":" in topic.rpartition("/")[2].lstrip(":"):
        topic, start_of_key = topic.rsplit(":", 1)
        key = f"{start_of_key}:{key}"
        sources.append(Source(topic, key))
    return sources


def _level(name: str) -> str:
    """Return a name as one level of a topic, with %XX for what would mean something else."""
    return "".join(
        c if c.isprintable() and c not in "/+#%" else quote(c, "", errors="surrogatepass")
        for c in name
    )


def _checked_topic(flag: str, topic: str) -> str:
    has_wildcard = "+" in topic or "#" in topic
    if not 0 < len(topic) <= _MAX_TOPIC_LENGTH or not topic.isprintable() or has_wildcard:
        raise ValueError(
            f"{flag} needs a topic of 1 to {_MAX_TOPIC_LENGTH:,} printable characters, "
            f"without the wildcards + and #, not {check.show(topic)}"
        )
    return topic
