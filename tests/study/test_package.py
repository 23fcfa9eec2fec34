"""The shape of the package, and what a result can do."""

import ast
import graphlib
import inspect
import pickle
import subprocess
import sys

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, ROOT, fit
from scipy.stats import t

import rsiv
from rsiv.estimation.treatment.estimators import ESTIMATORS, Estimator
from rsiv.settings.declare import Settings
from rsiv.settings.method import FitOptions


def test_imports_have_no_cycle():
    """Those inside functions, and those for types alone, count too."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in (ROOT / "rsiv").rglob("*.py")
    }
    graph = {module: set() for module in files}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names = {node.module, *(f"{node.module}.{one.name}" for one in node.names)}
                graph[module] |= names & files.keys()
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("rsiv.settings.study") < order.index("rsiv.sample.checks.mistakes")


# A part imports only from those before it.
LAYERS = [
    *("errors", "core", "wording", "storage", "estimation", "reading", "formulas", "findings"),
    *("settings", "sample", "diagnostics", "assignment", "simulation", "render", "study"),
    *("results", "comparison", "api", "export", "cli"),
]


def imported_by(part):
    """Modules, also inside functions."""
    for path in [*ROOT.glob(f"rsiv/{part}.py"), *ROOT.glob(f"rsiv/{part}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield node.module
            elif isinstance(node, ast.Import):
                yield from (one.name for one in node.names)


def test_no_import_runs_upward():
    assert set(LAYERS) == {path.stem for path in ROOT.glob("rsiv/[a-z]*")} - {"py"}
    for level, part in enumerate(LAYERS):
        used = {name.split(".")[1] for name in imported_by(part) if name.startswith("rsiv.")}
        assert used <= set(LAYERS[: level + 1]), part


def test_the_core_needs_only_numpy_and_scipy():
    own = {"rsiv.errors", *(f"rsiv.core.{path.stem}" for path in ROOT.glob("rsiv/core/*.py"))}
    libraries = {name.partition(".")[0] for name in set(imported_by("core")) - own}
    assert libraries - sys.stdlib_module_names == {"numpy", "scipy"}
    script = "import sys, rsiv; rsiv.core.fit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {name for name in loaded if name.startswith("rsiv.")} <= own | {"rsiv.core"}
    assert "pandas" not in loaded


def test_a_new_estimator_takes_one_entry(people, monkeypatch):
    words = {"label": "Plain IV", "purpose": "", "explanation": "", "caveat": "It is new."}
    traits = {"instruments": "by_saturation", "uses_saturation": True, "uses_design": False}
    monkeypatch.setitem(ESTIMATORS, "new", Estimator(name="new", **words, **traits))
    choices = FitOptions.schema()["properties"]["estimator"]
    monkeypatch.setitem(choices, "enum", list(ESTIMATORS))  # which import has done for the others
    new = fit(people, estimator="new")
    pd.testing.assert_frame_equal(new.tidy(), fit(people, estimator="naive").tidy())
    assert "Plain IV estimates" in new.summary()
    assert "It is new." in " ".join(str(new.summary()).split())


@pytest.mark.parametrize("name", ["fit", "itt", "ior_test", "power", "simulate"])
def test_each_argument_is_passed_on_under_its_name(name, monkeypatch):
    def show(cls, given):
        raise LookupError(given)

    monkeypatch.setattr(Settings, "checked", classmethod(show))
    function = getattr(rsiv, name)
    arguments = {key: key for key in inspect.signature(function).parameters if key != "reading"}
    with pytest.raises(LookupError) as shown:
        function(**arguments)
    assert shown.value.args == (arguments,)


def test_results_can_be_pickled(people):
    plan = {"groups": 40, "group_size": 10, "saturations": [0, 0.5], "estimator": "itt"}
    results = [fit(people, basis=basis) for basis in ("linear", "quadratic", [np.sqrt])]
    results += [rsiv.itt(people, **ROLES, keep="g > 1"), rsiv.power(**plan)]
    for result in results:
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
    copy = pickle.loads(pickle.dumps(results[1]))
    pd.testing.assert_frame_equal(copy.effects(), results[1].effects())


def test_a_result_with_a_basis_of_lambdas_can_be_sent_by_joblib(people):
    result = fit(people, basis=[lambda share: share**0.5])
    assert str(pickle.loads(cloudpickle.dumps(result))) == str(result)


def test_intent_to_treat_results_have_errors_and_intervals(people):
    result = rsiv.itt(people, **ROLES, weights="rows", correction="stata")
    np.testing.assert_allclose(result.bse, np.sqrt(np.diag(result.cov_params())))
    df = result.n_groups - 1
    half_width = t.ppf(0.95, df) * result.bse
    pd.testing.assert_series_equal(
        result.conf_int(0.1)[1], result.params + half_width, check_names=False
    )
    np.testing.assert_allclose(result.pvalues, 2 * t.sf(abs(result.params / result.bse), df))


NOTEBOOK = """
import matplotlib.pyplot as plt, rsiv
from IPython.core.interactiveshell import InteractiveShell

shell = InteractiveShell.instance()
shell.enable_gui = lambda gui: None
shell.enable_matplotlib("inline")
shown = []
shell.display_pub.publish = lambda data, *_, **__: shown.append(data)
shell.displayhook.write_format_data = lambda data, *_: shown.append(data)
roles = {role: role for role in ("outcome", "group", "saturation", "offer")}
shell.push({"result": rsiv.itt(rsiv.simulate(groups=40, group_size=20), **roles), "plt": plt})
for cell in ("result.plot()", "figure = result.plot()", "result.plot(); plt.show()"):
    shown.clear()
    shell.run_cell(cell)
    print("figures:", sum("image/png" in data for data in shown))
"""


def test_a_notebook_shows_a_plot_once():
    output = subprocess.check_output([sys.executable, "-c", NOTEBOOK], text=True)
    assert output.count("figures: 1") == 3, output
