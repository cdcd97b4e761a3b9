"""Where episym's files are, and what the machine offers."""

import os
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).resolve().parent
# A wheel carries notebooks/ and report/ inside the package; a checkout has them beside it.
SOURCES = PACKAGE / "_sources" if (PACKAGE / "_sources").is_dir() else PACKAGE.parent
STYLES = SOURCES / "report" / "styles"
CACHE_VARIABLE = "EPISYM_CACHE"


def cache_folder() -> Path:
    """For compiled kernels and executed notebooks. It is safe to delete."""
    return Path(os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("episym")).absolute()


def cores() -> int:
    """How many processors this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
