"""What most steps need, imported once by the process that workers are forked from."""

import contextlib
import gc
import importlib

with contextlib.suppress(Exception):  # the job that needs the module will say what is wrong
    for name in ("cleaning", "subgroups", "checks", "treatment.gather", "report", "figures"):
        importlib.import_module(f"rsiv.study.{name}")
    importlib.import_module("matplotlib.backends.backend_pdf")
gc.freeze()  # or each collection of a figure's garbage would walk every module
gc.set_threshold(100_000)  # new objects between collections; each job ends with one anyway
