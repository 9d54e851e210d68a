"""The topics of one tracker."""

from collections.abc import Iterable
from urllib.parse import quote

from gem_env.base import check, digest, list_briefly


class Topics:
    """Each sensor's topics, by its place in the model.

    Args:
        keys: The sensors' names, or indices for those with none.
        redirected: Texts SENSOR=TOPIC[:KEY], for sensors that already publish elsewhere.
    """

    def __init__(self, prefix: str, keys: Iterable[str | int], redirected: Iterable[str] = ()):
        self.prefix = _checked("--prefix", prefix.rstrip("/"))
        if prefix.startswith("$"):
            raise ValueError("--prefix cannot begin with $, which brokers keep for themselves")
        self.identity = "gem" + digest(self.prefix)
        self.state, self.availability = f"{self.prefix}/state", f"{self.prefix}/availability"
        names = list(map(str, keys))
        if len(set(names)) < len(names):
            raise ValueError("one sensor's name is another's index, so name every sensor")
        self.wake = [f"{self.prefix}/wake/{_level(name)}" for name in names]
        self.reading = [f"{self.prefix}/reading/{_level(name)}" for name in names]
        self.fields: dict[int, str] = {}  # The key in a JSON payload, or "" for the whole.
        for text in redirected:
            self._redirect(text, names)

    def _redirect(self, text: str, names: list[str]) -> None:
        name = max((x for x in names if text.startswith(f"{x}=")), key=len, default=None)
        if name is None:
            raise ValueError(
                f"--topic takes SENSOR=TOPIC[:KEY], not {check.show(text)}; "
                f"the sensors are {list_briefly(names)}"
            )
        if (k := names.index(name)) in self.fields:
            raise ValueError(f"--topic is given twice for {check.show(name)}")
        rest = text[len(name) + 1 :]
        topic, field = rest.rsplit(":", 1) if ":" in rest else (rest, "")
        if topic in (self.state, self.availability, *self.wake):
            raise ValueError(f"--topic {check.show(topic)} is one that the tracker writes")
        self.reading[k], self.fields[k] = _checked("--topic", topic), field


def _level(name: str) -> str:
    """Return a name as one level of a topic, with %XX for what would mean something else."""
    return "".join(
        c if c.isprintable() and c not in "/+#%" else quote(c, "", errors="surrogatepass")
        for c in name
    )


def _checked(flag: str, topic: str) -> str:
    if not 0 < len(topic) <= 1000 or not topic.isprintable() or set(topic) & set("+#"):
        raise ValueError(
            f"{flag} needs a topic of 1 to 1,000 printable characters, without the wildcards "
            f"+ and #, not {check.show(topic)}"
        )
    return topic
