"""A real SLURM cluster on loopback, made for the tests and ended after them."""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.support import wait_for

DAEMONS = ("munged", "slurmctld", "slurmd")
SEARCHED = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
NODES = {
    "a": "CPUs=4 RealMemory=8000",
    "b": "CPUs=4 RealMemory=8000",
    "c": "Sockets=1 CoresPerSocket=2 ThreadsPerCore=2 RealMemory=8000",
}


def missing_programs():
    return [name for name in (*DAEMONS, "sbatch") if not shutil.which(name, path=SEARCHED)]


def free_ports(count):
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


class PrivateCluster:
    """Two nodes that each claim 4 cores and 8 GB. There is no accounting database.

    The partition "single" has a third node, with hyperthreads, and allows one node to a job.
    """

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="slurm-"))  # Short: a socket lives in it.
        self.configuration = self.folder / "slurm.conf"
        self.environment = {**os.environ, "SLURM_CONF": str(self.configuration), "PATH": SEARCHED}
        self.daemons = {}

    def start(self):
        folder = self.folder
        folder.chmod(0o755)
        (folder / "key").touch(mode=0o600)
        (folder / "key").write_bytes(os.urandom(256))
        (folder / "mail").write_text(f'#!/bin/sh\necho "$@" >>{folder}/mails\n')
        (folder / "mail").chmod(0o755)
        self.configuration.write_text(self._settings())
        files = {"key-file": "key", "socket": "auth", "pid-file": "auth.pid", "seed-file": "seed"}
        self._launch(
            "munged", "munged", "-F", "-f", *(f"--{k}={folder / v}" for k, v in files.items())
        )
        wait_for((folder / "auth").exists)
        self.start_controller()
        for node in NODES:
            self._launch(node, "slurmd", "-D", "-N", node)
        wait_for(self._is_up)

    def _is_up(self):
        for name, daemon in self.daemons.items():
            assert daemon.poll() is None, (self.folder / f"{name}.log").read_text()
        return self.call("sinfo", "-h", "-t", "idle", "-o", "%D") == [str(len(NODES))]

    def start_controller(self):
        self._launch("controller", "slurmctld", "-D")

    def stop_controller(self):
        self._end("controller")

    def stop(self):
        try:
            self.clear()
        finally:
            for name in reversed(list(self.daemons)):
                self._end(name)
            shutil.rmtree(self.folder, ignore_errors=True)

    def clear(self):
        (self.folder / "mails").unlink(missing_ok=True)
        if jobs := self.jobs():
            self.call("scancel", "--signal=KILL", "--full", *jobs)
            self.call("scancel", *jobs)
            wait_for(lambda: not self.jobs())

    def mails(self):
        """The subjects and addresses of the mails that SLURM has sent."""
        file = self.folder / "mails"
        return file.read_text().splitlines() if file.exists() else []

    def jobs(self, role="", state="pending,running,completing"):
        """The ids of the jobs whose name holds `role`."""
        rows = self.call("squeue", "-h", "-r", "-t", state, "-o", "%i,%j")
        return [row.partition(",")[0] for row in rows if role in row]

    def call(self, *command):
        result = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        return result.stdout.split()

    def _launch(self, name, *command):
        with (self.folder / f"{name}.log").open("a") as log:
            self.daemons[name] = subprocess.Popen(
                command, env=self.environment, stdout=log, stderr=log
            )

    def _end(self, name):
        daemon = self.daemons.pop(name)
        daemon.terminate()
        daemon.wait()

    def _settings(self):
        host, folder, user = socket.gethostname().partition(".")[0], self.folder, getpass.getuser()
        controller, *ports = free_ports(1 + len(NODES))
        for name in ("state", *NODES):
            (folder / name).mkdir()
        settings = {
            "ClusterName": "tests",
            "SlurmctldHost": f"{host}(127.0.0.1)",
            "SlurmctldPort": controller,
            "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
            "SlurmUser": user,
            "SlurmdUser": user,
            "AuthInfo": f"socket={folder}/auth",
            "StateSaveLocation": folder / "state",
            "SlurmctldPidFile": folder / "controller.pid",
            "SlurmdSpoolDir": folder / "%n",
            "SlurmdPidFile": folder / "%n.pid",
            "SlurmdParameters": "config_overrides",
            "ProctrackType": "proctrack/linuxproc",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_Core_Memory",
            "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
            "MailProg": folder / "mail",
            "MaxArraySize": 20,
            "MessageTimeout": 4,
            "KillWait": 10,
            "ReturnToService": 2,
        }
        lines = [f"{key}={value}" for key, value in settings.items()]
        for node, port in zip(NODES, ports, strict=True):
            address = f"NodeHostname={host} NodeAddr=127.0.0.1 Port={port}"
            lines.append(f"NodeName={node} {address} {NODES[node]}")
        lines.append("PartitionName=debug Nodes=a,b Default=YES DefMemPerCPU=1000 MaxTime=60")
        lines.append("PartitionName=single Nodes=b,c MaxNodes=1 DefMemPerCPU=1000 MaxTime=60")
        return "\n".join(lines) + "\n"
