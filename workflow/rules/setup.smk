# Loading the studies, and what happens before and after a run.
import atexit
import os
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

WORKFLOW = Path(str(workflow.current_basedir)).parent
sys.path.insert(0, str(WORKFLOW / "lib"))

import housekeeping
import patches
import products
import workers

from rsiv.cli import ending, terminal
from rsiv.cli.events import RUN

housekeeping.refuse_conda(workflow)
patches.allow_spaces_in_python_path()
if workflow.remote_exec:
    patches.use_threads_in_grouped_jobs()
if workflow.remote_exec or workflow.is_main_process:
    patches.plan_by_receipts()
if workflow.is_main_process:
    patches.repair_slurm_plugin()
    RUN.list_outputs = lambda: [
        str(path) for job in patches.all_jobs(workflow) for path in job.output
    ]

with housekeeping.refusing(workflow):
    LOADED = housekeeping.load_studies(STUDY_FILES)
STUDIES = {name: study_file.study for name, study_file in LOADED.items()}


onstart:
    # Snakemake has just set its own handler of SIGTERM, which can wait for ever on its own lock.
    workers.stop_on_signals()
    if not terminal.is_registered():
        terminal.listen_to(logger)
        housekeeping.hold_lock()
    # Or a job that is cancelled before it starts would be blamed for an earlier run's error.
    for job in patches.jobs_to_run(workflow):
        for path in job.log:
            Path(path).unlink(missing_ok=True)
    if not workflow.touch:
        housekeeping.make_way_for(patches.jobs_to_run(workflow))
        products.remove_leftovers(STUDIES, patches.all_jobs(workflow))


onerror:
    # For plain `snakemake`: after its last words, by when it has left the working folder.
    if not terminal.is_registered():
        atexit.register(ending.say_why_it_failed, RUN, Path.cwd())


onsuccess:
    if not workflow.touch and not workflow.remote_execution_settings.immediate_submit:
        housekeeping.confirm(patches.all_jobs(workflow))
    products.remove_leftovers(STUDIES, patches.all_jobs(workflow))
