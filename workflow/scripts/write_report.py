from _job import running

from rsiv.options import read_yaml
from rsiv.render.study_report import write_study_report
from rsiv.render.study_results import StudyResults

with running(globals()) as job:
    paths = {name: path for name, path in job.input.items() if str(path).endswith(".parquet")}
    results = StudyResults.load(paths, job.params.settings)
    published = read_yaml(job.input.published) if job.input.published else None
    write_study_report(
        results, job.wildcards.study, published, job.input.figures, job.output.report
    )
