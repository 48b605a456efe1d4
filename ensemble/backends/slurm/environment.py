"""Which of this process's SLURM_*, SBATCH_* and similar variables reach SLURM's commands.

Each command reads dozens of options from the environment (see INPUT ENVIRONMENT VARIABLES in its
manual page). Many of those names also describe a job to its processes, and a job inherits them
from the shell or the job that submitted it. So the rule goes by families, and holds for names that
later versions add:

| Variables                            | sbatch                        | srun | other commands |
| ------------------------------------ | ----------------------------- | ---- | -------------- |
| how to reach the cluster             | yes                           | yes  | yes            |
| a container's and plugins' options   | as other SLURM_*              | yes  | no             |
| other SLURM_*, SLURMD_* and SRUN_*   | only from outside any job     | no   | as for sbatch  |
| SBATCH_*, which are the user's habit | unless the script has a say   | no   | no             |
| SQUEUE_*, SCANCEL_* and SCONTROL_*   | no                            | no   | no             |

What a job has is never taken from its variables where SLURM can be asked: see `this_job`.
"""

import os
import re

from ensemble.settings.site import sets

_CONNECTION = ("SLURM_CONF", "SLURM_JWT", "SLURM_SACK", "SLURM_UMASK")
_CONTAINER = ("SLURM_CONTAINER", "SRUN_CONTAINER", "SLURM_SPANK_")
_OF_A_JOB = ("SLURM_", "SLURMD_", "SRUN_")
_FILTERS = ("SQUEUE_", "SCANCEL_", "SCONTROL_")
# These would change what a job is called, where it logs, how long it lasts, what memory it has or
# what sbatch prints. Those for memory binding are a job's own, whatever their name.
_NEVER = re.compile(
    r"SBATCH_(ARRAY_INX|CLUSTERS|DEBUG|ERROR|INPUT|JOB_NAME|OUTPUT|SIGNAL|TIMELIMIT|WAIT|MEM_\w+)"
    r"|SLURM_MEM_\w+"
)
# A variable is called after its long option. These have a short one too.
_SHORT = {"ACCOUNT": "-A", "CONSTRAINT": "-C", "CORE_SPEC": "-S", "DISTRIBUTION": "-m"}
_SHORT |= {"GPUS": "-G", "NO_KILL": "-k", "OVERCOMMIT": "-O", "PARTITION": "-p", "QOS": "-q"}


def for_command(script: str, keep_clusters: bool) -> dict[str, str]:
    """For sbatch with this script, and with none for squeue, scancel and scontrol."""
    options = " ".join(re.findall(r"^#SBATCH (.*)", script, re.MULTILINE))
    in_a_job = "SLURM_JOB_ID" in os.environ

    def is_passed_on(name: str) -> bool:
        if name == "SLURM_CLUSTERS":
            return keep_clusters
        if name.startswith(_FILTERS) or _NEVER.fullmatch(name):
            return False
        if name.startswith("SBATCH_"):
            return bool(script) and not sets(options, *_options_of(name))
        return not (in_a_job and name.startswith(_OF_A_JOB)) or name.startswith(_CONNECTION)

    return {name: value for name, value in os.environ.items() if is_passed_on(name)}


def for_step(job_id: str) -> dict[str, str]:
    """For srun, so that a step gets all that this job has on a node."""
    slurm_s = (*_OF_A_JOB, *_FILTERS, "SBATCH_")
    kept = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(_CONNECTION + _CONTAINER) or not name.startswith(slurm_s)
    }
    # As variables, since a SLURM older than 20.11 would refuse the options, and needs neither.
    return kept | {"SLURM_JOB_ID": job_id, "SLURM_WHOLE": "1", "SLURM_OVERLAP": "1"}


def _options_of(variable: str) -> list[str]:
    """The options of sbatch that this variable would override."""
    name = variable.removeprefix("SBATCH_")
    if name.endswith("REQUEUE"):
        return ["--requeue", "--no-requeue"]
    return ["--" + name.lower().replace("_", "-"), _SHORT.get(name, "")]
