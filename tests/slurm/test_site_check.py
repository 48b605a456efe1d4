"""`ensemble check --site`."""

import re
import signal
from pathlib import Path

import pytest

from tests.support import cli, contents, finish, started, wait_for


def check(slurm, profile, *options, code=0):
    """The output, and the answer in each row of its tables. Nothing may be left behind."""
    before = contents(".")
    output = cli("check", "--site", profile, *options, code=code)
    assert contents(".") == before
    assert not slurm.jobs()
    return output, dict(re.findall(r"^(\S.*?) {2,}(yes|no(?!t)|not known)", output, re.MULTILINE))


def test_a_site_where_everything_works(slurm, site):
    output, answers = check(slurm, site(mail="me@example.org"))
    assert not slurm.mails()
    assert list(answers.values()) == ["yes"] * 15, output
    assert "by flock" in output
    assert output.endswith("Use: ensemble submit SWEEP --site SITE\n")


def test_a_site_where_only_an_array_works(slurm, site, wrap):
    """Its partition also allows only one node to a job."""
    Path("in-jobs").mkdir()
    Path("in-jobs/sbatch").write_text("#!/bin/bash\necho not from a job; exit 1\n")
    Path("in-jobs/sbatch").chmod(0o755)
    Path("no_network").mkdir()
    Path("no_network/sitecustomize.py").write_text(
        "import fcntl, socket\n"
        "def refuse(*arguments): raise TimeoutError('timed out')\n"
        "socket.create_connection, fcntl.flock = refuse, lambda *arguments: None\n"
    )
    setup = ["export PATH=$PWD/in-jobs:$PATH PYTHONDONTWRITEBYTECODE=1 PYTHONPATH=$PWD/no_network"]
    output, answers = check(slurm, site(setup=setup, partition="single"))
    assert {question for question, answer in answers.items() if answer == "no"} == {
        "Nodes can connect to this machine",
        "Jobs may submit jobs that run beside them",
        "srun reaches a job's other nodes",
        "ensemble submit SWEEP --site SITE",
        "ensemble run SWEEP, in a batch script of yours",
        "ensemble run SWEEP --site SITE",
    }, output
    assert "by a heartbeat" in output
    assert "its partition has MaxNodes=1" in output
    assert answers["ensemble run SWEEP, in a batch script of one node"] == "yes"
    assert "not from a job" in output
    assert output.endswith("--array N\n")


@pytest.mark.parametrize(
    ("changes", "question", "answer", "words"),
    [
        ({"partition": "nowhere"}, "SLURM accepts the profile", "no", "invalid partition"),
        ({"walltime": "2-0"}, "SLURM accepts the profile", "no", "would wait for ever"),
        ({"python": "/no/python"}, "The nodes see this Python", "no", "/no/python: No such file"),
        ({"directives": ["--hold"]}, "The nodes see this folder", "not known", "raise --wait"),
    ],
)
def test_a_site_where_nothing_works(slurm, site, changes, question, answer, words):
    wait = 0.01 if answer == "not known" else 10
    output, answers = check(slurm, site(**changes), "--wait", wait, code=1)
    assert answers[question] == answer
    assert words in output
    assert "No way to run" in output


def test_a_limit_is_found_although_the_scheduler_hides_it_once(slurm, site, wrap):
    hidden = r'$REAL "$@" | sed "s/Partition[A-Za-z]*/BeginTime/"'
    wrap("squeue", f'[ -e wrappers/seen ] && exec $REAL "$@"; touch wrappers/seen; {hidden}')
    output = cli("check", "--site", site(walltime="2-0"), code=1)
    assert "SLURM accepts the profile: no. job" in output


def test_nodes_that_do_not_see_the_folder(slurm, site, wrap):
    wrap("sbatch", 'sed "s|$PWD|/not/mounted|g" | $REAL "$@"')
    output, answers = check(slurm, site(), code=1)
    assert answers["The nodes see this folder"] == "no"
    assert "left no log" in output


def test_ctrl_c_leaves_nothing(slurm, site):
    with started("check", "--site", site(directives=["--hold"])) as process:
        wait_for(lambda: "Waiting for job" in process.stdout.readline())
        process.send_signal(signal.SIGINT)
        finish(process, 130)
    assert not slurm.jobs()
    assert [path.name for path in Path().iterdir()] == ["site.toml"]
