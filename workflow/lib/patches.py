"""Changes to Snakemake's insides, for which it has no public way."""

from typing import Any

import receipts
from snakemake.dag import DAG


def plan_by_receipts() -> None:
    """Rerun every job whose receipt does not hold. No hook runs between the making of the graph
    of jobs and the choice of those to run.

    Snakemake does not look at the jobs that follow one which must run, and then does not run those
    that take its output as `ancient`. So such links are hidden from it while it chooses.
    """
    choose_jobs = DAG.update_needrun

    async def update_needrun(dag: Any, *arguments: Any, **options: Any) -> None:
        for job in receipts.outdated(dag.jobs):
            dag.forcefiles.update(job.output)
        ancient_links = [
            (earlier, later, files)
            for earlier, followers in dag.depending.items()
            for later, files in followers.items()
            if all(path.is_ancient for path in files)
        ]
        for earlier, later, _ in ancient_links:
            del dag.depending[earlier][later]
        await choose_jobs(dag, *arguments, **options)
        awaited = {earlier for earlier, later, _ in ancient_links if dag.needrun(later)}
        for earlier, later, files in ancient_links:
            if dag.needrun(later) or earlier not in awaited:
                dag.depending[earlier][later] = files
            else:  # a cluster's group of jobs is refused if a finished job lies between two of them
                del dag._dependencies[later][earlier]

    DAG.update_needrun = update_needrun
