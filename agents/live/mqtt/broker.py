"""The broker's address, and the login and TLS settings with which to connect to it."""

import os
import ssl
import warnings
from pathlib import Path
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client

PASSWORD_VARIABLE = "GEM_ENV_MQTT_PASSWORD"
_LOOPBACK_HOSTS = ("localhost", "127.0.0.1", "::1")
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_USAGE = "--mqtt takes [USER@]HOST[:PORT], with mqtts:// in front for TLS"


class Broker:
    """An MQTT broker, as given on the command line.

    No error repeats the address, since it may hold a password.

    Args:
        address: [USER@]HOST[:PORT], with mqtts:// in front for TLS.
        ca_file: The certificate authority to trust for TLS, or None for the system's.
    """

    def __init__(self, address: str, ca_file: Path | None) -> None:
        try:
            parts = urlsplit(address if "://" in address else f"mqtt://{address}")
            self.port = _DEFAULT_PORTS[parts.scheme] if parts.port is None else parts.port
            self.host = (parts.hostname or "").encode("idna").decode()
        except (ValueError, KeyError):
            raise ValueError(_USAGE) from None
        if parts.password is not None:
            raise ValueError(
                f"other users can read a command line; put the password in {PASSWORD_VARIABLE}"
            )
        trailing = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme not in _DEFAULT_PORTS or not self.host or not self.port or trailing:
            raise ValueError(_USAGE)

        self._user = unquote(parts.username or "")
        self._tls = _tls_context(ca_file) if parts.scheme == "mqtts" else None
        if ca_file is not None and not self._tls:
            raise ValueError("--ca-file is for TLS: begin --mqtt with mqtts://")
        if os.environ.get(PASSWORD_VARIABLE):
            if not self._user:
                raise ValueError(f"{PASSWORD_VARIABLE} is set, so name the user: --mqtt USER@HOST")
            if not self._tls and self.host not in _LOOPBACK_HOSTS:
                warnings.warn("without mqtts:// the password is sent in the clear", stacklevel=1)

    def connect(self, client: Client, keepalive: int) -> None:
        """Have a client connect once its loop starts. `keepalive` is in seconds."""
        if self._user:
            client.username_pw_set(self._user, os.environ.get(PASSWORD_VARIABLE) or None)
        if self._tls:
            client.tls_set_context(self._tls)
        client.connect_async(self.host, self.port, keepalive)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Return a context that checks certificates against this file, or the system's authorities."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise ValueError(f"{ca_file} holds no certificate in PEM form") from None
    except OSError as error:
        raise ValueError(f"{ca_file}: {error.strerror}") from None
