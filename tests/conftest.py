import os

import pytest

# Before NumPy and matplotlib load: the tests run in parallel, and without a screen.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="Agg")
pytest.register_assert_rewrite("helpers")


@pytest.fixture
def people():
    from helpers import experiment

    return experiment()
