"""The processes that run the steps."""

import importlib
import os
from types import SimpleNamespace

import pytest
from helpers import ROOT
from snakemake.exceptions import WorkflowError


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="workers divide only on Linux")
def test_a_worker_that_dies_fails_its_own_job_and_no_other(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "workflow/lib")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(3))
    (workers := importlib.import_module("workers")).warm_up()

    def run(function, **settings):
        step = {"function": function, "settings": settings, "copy_of": False}
        workers.run_step(SimpleNamespace(step=step), {}, {}, [tmp_path / "log"])

    for name in "ab":  # the first worker, and then one of its twins
        with pytest.raises(WorkflowError, match="was killed"):
            run("os._exit", status=1)
        run("os.mkdir", path=tmp_path / name)
        assert (tmp_path / name).is_dir()
