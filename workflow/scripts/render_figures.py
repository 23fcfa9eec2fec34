from _job import running

from rsiv.render.figures.study import study_figures
from rsiv.render.figures.style import write_figures
from rsiv.render.study_results import StudyResults
from rsiv.render.text import SYNTHETIC

with running(globals()) as job:
    results = StudyResults.load(dict(job.input.items()), job.params.settings)
    stamp = SYNTHETIC if results.settings["synthetic"] else None
    write_figures(study_figures(results), job.output.figures, stamp)
