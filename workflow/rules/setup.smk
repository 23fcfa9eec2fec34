# Loading the studies, and what happens before and after a run.
import atexit
import os
import signal
import sys
from pathlib import Path

from snakemake.persistence import PersistenceBase
from snakemake.settings.types import ExecutionSettings
from snakemake.utils import min_version

min_version("9.27")

WORKFLOW = Path(str(workflow.current_basedir)).parent
sys.path.insert(0, str(WORKFLOW / "lib"))

import housekeeping
import patches
import products
import receipts
import workers

from rsiv.cli import ending

if workflow.is_main_process:
    patches.plan_by_receipts()

if workflow.is_main_process and "snakemake_executor_plugin_slurm" in sys.modules:
    import slurm

    slurm.repair()

# A grouped job is not handed --force-use-threads, and would start a Snakemake for each of its parts.
if workflow.remote_exec:
    ExecutionSettings.use_threads = property(lambda _: True, lambda *_: None)

# Snakemake would import pandas, only to see that no parameter is a DataFrame.
if hasattr(PersistenceBase, "_serialize_param_builtin"):
    PersistenceBase._serialize_param_pandas = PersistenceBase._serialize_param_builtin

# Snakemake writes the interpreter's path into shell commands without quotes.
if " " in sys.executable:
    folder, sys.executable = os.path.split(sys.executable)
    os.environ.update(PATH=os.pathsep.join([folder, os.getenv("PATH", "")]))

with housekeeping.refusing(workflow):
    STUDIES = housekeeping.load_studies(STUDY_FILES)


conda: "../../envs/environment.yaml"


onstart:
    # Snakemake's own handler of SIGTERM can wait for ever, on a lock that it holds itself.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, workers.interrupt)
    ending.forget_old_logs(workflow)
    if not workflow.touch:
        receipts.discard(workflow.dag.needrun_jobs())
        products.remove_leftovers(STUDIES, config)


onerror:
    # After Snakemake's last words, by when it has left the working folder.
    atexit.register(ending.say_why_it_failed, workflow, Path.cwd())


onsuccess:
    if not workflow.touch and not workflow.remote_execution_settings.immediate_submit:
        housekeeping.confirm(workflow.dag.jobs)
    products.remove_leftovers(STUDIES, config)
    housekeeping.remove_unused_copies(STUDIES)
