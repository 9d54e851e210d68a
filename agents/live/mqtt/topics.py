"""The topics of one tracker."""

from collections.abc import Iterable
from urllib.parse import quote

from gem_env.base import check, digest, list_briefly

_MAX_TOPIC_LENGTH = 1000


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
        fields: For each redirected sensor, its key in a JSON payload, or "" for the whole payload.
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
        self.fields: dict[int, str] = {}
        for text in redirected:
            self._redirect(text, names)

    def _redirect(self, text: str, names: list[str]) -> None:
        """Apply one SENSOR=TOPIC[:KEY]."""
        # A name may itself hold "=", so the longest that fits is taken.
        matches = [name for name in names if text.startswith(f"{name}=")]
        name = max(matches, key=len, default=None)
        if name is None:
            raise ValueError(
                f"--topic takes SENSOR=TOPIC[:KEY], not {check.show(text)}; "
                f"the sensors are {list_briefly(names)}"
            )
        k = names.index(name)
        if k in self.fields:
            raise ValueError(f"--topic is given twice for {check.show(name)}")
        rest = text[len(name) + 1 :]
        topic, field = rest.rsplit(":", 1) if ":" in rest else (rest, "")
        if topic in (self.state, self.availability, *self.wake):
            raise ValueError(f"--topic {check.show(topic)} is one that the tracker writes")
        self.reading[k] = _checked_topic("--topic", topic)
        self.fields[k] = field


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
