from _job import running

from rsiv.options import read_yaml
from rsiv.render.report.study import write_study_report
from rsiv.render.study_results import StudyResults

NOT_TABLES = ("sums", "tables", "figures", "published")

with running(globals()) as job:
    paths = {name: path for name, path in job.input.items() if name not in NOT_TABLES}
    results = StudyResults.load(paths, job.params.settings)
    read_notes = [note for path in job.input.sums for note in job.read(path).attrs["notes"]]
    published = read_yaml(job.input.published) if job.input.published else None
    write_study_report(
        results, job.wildcards.study, read_notes, published, job.input.figures, job.output.report
    )
