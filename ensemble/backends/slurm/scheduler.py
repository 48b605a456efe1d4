"""A dask scheduler in this process that workers on other nodes reach over TLS."""

import contextlib
import datetime
import json
import socket
from collections.abc import Iterator
from pathlib import Path

import psutil
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Client, Security

from ensemble.backends.local import LOOPBACK, own_cluster
from ensemble.errors import InputError, suggestion
from ensemble.resources.machine import allow_open_files
from ensemble.store.files import write_atomically, writing_to

WORKER_MODULE = "ensemble.backends.slurm.dask_worker"
_KEY = "key.pem"
_CERTIFICATE = "certificate.pem"
_ADDRESS = "scheduler.json"
_FILES_PER_WORKER = 3  # Its connections for tasks, for heartbeats and for reports.
_OTHER_FILES = 100


def make_room_for(workers: int) -> None:
    """Let this process hold so many workers' connections, or refuse."""
    needed = _FILES_PER_WORKER * workers + _OTHER_FILES
    # Twice that, since a worker that leaves and its replacement overlap.
    if (allowed := allow_open_files(2 * needed)) < needed:
        raise InputError(
            f"{workers:,} workers need {needed:,} open files in the driver, and "
            f"{socket.gethostname()} allows {allowed:,} (ulimit -Hn); use fewer workers with more "
            "cores each, or submit --array"
        )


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
    words = [str(word) for pair in options.items() for word in pair]
    return [*words, "--no-dashboard", "--no-nanny"]


@contextlib.contextmanager
def listening_scheduler(
    keys: Path, host: str | None, dashboard: bool, patient: bool
) -> Iterator[Client]:
    """A scheduler's client. With no `host` it listens everywhere. The caller removes the keys."""
    listening = {"protocol": "tls", "host": host, "port": 0, "security": _security(keys)}
    with own_cluster(listening, [], dashboard, patient) as client:
        address = json.dumps({"address": client.scheduler.address}).encode()
        with writing_to(keys):
            write_atomically(keys / _ADDRESS, address)
        try:
            yield client
        finally:
            (keys / _ADDRESS).unlink(missing_ok=True)


def _security(keys: Path) -> Security:
    """Keys for this submission alone, in a folder that only its owner can enter."""
    key = keys / _KEY
    certificate = keys / _CERTIFICATE
    if not certificate.exists():
        private, public = _new_keys()
        with writing_to(keys):
            keys.mkdir(mode=0o700, exist_ok=True)
            _write_private(key, private)
            _write_private(certificate, public)
    files = {"key": str(key), "cert": str(certificate)}
    roles = ("client", "scheduler", "worker")
    paths = {f"tls_{role}_{kind}": path for role in roles for kind, path in files.items()}
    return Security(require_encryption=True, tls_ca_file=str(certificate), **paths)


def _new_keys() -> tuple[bytes, bytes]:
    """A key and its certificate. Dask's own is not yet valid on a node whose clock is behind."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "dask-internal")])
    now = datetime.datetime.now(datetime.UTC)
    year = datetime.timedelta(days=365)
    serial = x509.random_serial_number()
    unsigned = x509.CertificateBuilder(name, name, key.public_key(), serial)
    unsigned = unsigned.not_valid_before(now - year).not_valid_after(now + year)
    pem = serialization.Encoding.PEM
    return (
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
        unsigned.sign(key, hashes.SHA256()).public_bytes(pem),
    )


def _write_private(path: Path, content: bytes) -> None:
    path.touch(mode=0o600)
    path.write_bytes(content)
