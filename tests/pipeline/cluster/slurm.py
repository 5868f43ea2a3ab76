"""A one-node SLURM in a folder of its own, on loopback."""

import os
import socket
import subprocess

import pytest

from tests.pipeline.cluster.servers import Daemons, free_ports, require, wait_until

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=32000
PartitionName=main Nodes=ALL Default=YES
"""


class Slurm(Daemons):
    """Commands reach it when the variable SLURM_CONF names its ``configuration``."""

    def __init__(self, folder):
        require("munged", "mungekey", "slurmctld", "slurmd", "sbatch")
        host = socket.gethostname()
        if os.geteuid() != 0 or socket.gethostbyname(host) != "127.0.0.1":
            pytest.skip("SLURM's daemons need root, and a host name that resolves to 127.0.0.1 to listen on")
        super().__init__(folder)
        self.configuration = folder / "slurm.conf"
        text = CONFIGURATION.format(host=host.partition(".")[0], ports=free_ports(2), folder=folder)
        self.configuration.write_text(text)

    def start(self):
        subprocess.run(["mungekey", "--keyfile", self.folder / "munge.key-file"], check=True)
        names = ("socket", "key-file", "pid-file", "seed-file")
        self.spawn("munged", "--foreground", "--force", *(f"--{n}={self.folder}/munge.{n}" for n in names))
        wait_until((self.folder / "munge.socket").exists)
        for daemon in ("slurmctld", "slurmd"):
            self.spawn(daemon, "-D", "-f", self.configuration)
        wait_until(lambda: self.ask("sinfo", "--noheader", "--format=%t") == ["idle"])
        assert self.listening() == {"127.0.0.1"}

    def ask(self, *command):
        environment = os.environ | {"SLURM_CONF": str(self.configuration)}
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout.split()

    def job_states(self):
        return self.ask("squeue", "--noheader", "--states=all", "--format=%T")

    def close(self):
        """Jobs would outlive the daemons."""
        try:
            if self.job_states():
                self.ask("scancel", "--partition=main")
                wait_until(lambda: not self.ask("squeue", "--noheader"))
        finally:
            super().close()
