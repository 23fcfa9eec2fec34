from _job import running

from rsiv.render.study_results import StudyResults
from rsiv.render.tables.study import study_tables
from rsiv.render.tables.table import write_tables

with running(globals()) as job:
    results = StudyResults.load(dict(job.input.items()), job.params.settings)
    write_tables(study_tables(results), job.output.tables)
