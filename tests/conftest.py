import os

import pytest

# Before NumPy and matplotlib load: the tests run in parallel, and without a screen.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="Agg")
pytest.register_assert_rewrite("helpers")


def pytest_collection_modifyitems(items):
    """Files that launch the workflow go first, or one core would be left with them at the end."""
    items.sort(key=lambda item: item.path.parent.name not in ("workflow", "cli", "release"))


@pytest.fixture
def people():
    from helpers import experiment

    return experiment()
