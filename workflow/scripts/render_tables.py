from _job import running

from rsiv.render.study_results import StudyResults
from rsiv.render.study_tables import study_tables
from rsiv.render.table import write_tables

with running(globals()) as job:
    results = StudyResults.load(dict(job.input.items()), job.params.settings)
    write_tables(study_tables(results), job.output.tables)
