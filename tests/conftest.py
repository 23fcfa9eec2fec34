import compileall
import os

import pytest

# Before NumPy and matplotlib load: the tests run in parallel, and without a screen.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="Agg")
pytest.register_assert_rewrite("helpers", "laws")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the tests marked thorough")


def pytest_configure(config):
    config.addinivalue_line("markers", "thorough: slow by nature, so run only with --thorough")
    if config.getoption("thorough"):
        os.environ["RSIV_TEST_WHOLE_PROCESSES"] = "1"  # see forking.py
    # Under PYTHONDONTWRITEBYTECODE, every process that a test starts would compile these anew.
    for folder in ("rsiv", "workflow"):
        compileall.compile_dir(config.rootpath / folder, quiet=2)


def pytest_collection_modifyitems(config, items):
    if not config.getoption("thorough"):
        thorough = [item for item in items if item.get_closest_marker("thorough")]
        config.hook.pytest_deselected(items=thorough)
        items[:] = [item for item in items if item not in thorough]
    # Files that launch the workflow go first, or one core would be left with them at the end.
    items.sort(key=lambda item: item.path.parent.name not in ("workflow", "cli", "release"))


@pytest.fixture
def people():
    from helpers import experiment

    return experiment()
