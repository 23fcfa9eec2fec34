"""Direct and spillover effects in randomized saturation experiments with non-compliance."""

import importlib
from typing import TYPE_CHECKING, Any

from rsiv.errors import RsivError

if TYPE_CHECKING:
    from rsiv.api import assign, fit, ior_test, itt, power, simulate, table

__all__ = ["RsivError", "assign", "fit", "ior_test", "itt", "power", "simulate", "table"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a workflow job imports only what it runs.
    if name in __all__:
        from rsiv import api

        return getattr(api, name)
    if name == "core":
        return importlib.import_module("rsiv.core")
    raise AttributeError(f"module 'rsiv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
