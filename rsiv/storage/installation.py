"""Where the package and its workflow are installed."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the workflow inside the package; a checkout has it beside the package.
WORKFLOW = (PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parent) / "workflow"
