"""A dask scheduler in this process that workers on other nodes reach over TLS."""

import contextlib
import json
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
from distributed import Security

from ensemble.backends.local import LOOPBACK, own_cluster
from ensemble.errors import InputError, suggestion
from ensemble.store.files import write_atomically, writing_to

_KEY, _CERTIFICATE, _ADDRESS = "key.pem", "certificate.pem", "scheduler.json"


def interface_address(name: str, hint: str = "set scheduler_interface in the site profile") -> str:
    """The IPv4 address of one of this machine's interfaces. Dask can use no other kind."""
    present = psutil.net_if_addrs()
    usable = {
        interface: address.address
        for interface, addresses in present.items()
        for address in reversed(addresses)  # An interface's first address is the one that stays.
        if address.family == socket.AF_INET
    }
    if name not in usable:
        lack = "IPv4 address on the interface" if name in present else "interface"
        raise InputError(
            f"{socket.gethostname()} has no {lack} '{name}'; {hint} ({suggestion(name, usable)})"
        )
    return usable[name]


def worker_arguments(keys: Path) -> list[str]:
    """How a dask worker finds and joins the scheduler. It reads the address when it starts."""
    options = {
        "--scheduler-file": keys / _ADDRESS,
        "--tls-ca-file": keys / _CERTIFICATE,
        "--tls-cert": keys / _CERTIFICATE,
        "--tls-key": keys / _KEY,
        "--dashboard-address": f"{LOOPBACK}:0",
    }
    return [*(str(word) for pair in options.items() for word in pair), "--no-dashboard"]


@contextlib.contextmanager
def listening_scheduler(keys: Path, host: str | None, dashboard: bool) -> Iterator[Any]:
    """A scheduler's client. With no `host` it listens everywhere. The caller removes the keys."""
    listening = {"protocol": "tls", "host": host, "port": 0, "security": _security(keys)}
    with own_cluster(listening, [], dashboard) as client:
        address = json.dumps({"address": client.scheduler.address}).encode()
        with writing_to(keys):
            write_atomically(keys / _ADDRESS, address)
        try:
            yield client
        finally:
            (keys / _ADDRESS).unlink(missing_ok=True)


def _security(keys: Path) -> Any:
    """Keys for this submission alone, in a folder that only its owner can enter."""
    key, certificate = keys / _KEY, keys / _CERTIFICATE
    if not certificate.exists():
        fresh = Security.temporary()
        with writing_to(keys):
            keys.mkdir(mode=0o700, exist_ok=True)
            _write_private(key, fresh.tls_worker_key)
            _write_private(certificate, fresh.tls_ca_file)
    files = {"key": str(key), "cert": str(certificate)}
    roles = ("client", "scheduler", "worker")
    paths = {f"tls_{role}_{kind}": path for role in roles for kind, path in files.items()}
    return Security(require_encryption=True, tls_ca_file=str(certificate), **paths)


def _write_private(path: Path, text: str) -> None:
    path.touch(mode=0o600)
    path.write_text(text)
