"""Compiled kernels, kept on disk under a hash of their source."""

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from episym.machine import cache_folder

_compiling = threading.Lock()


def kernel(source: str) -> Callable[..., Any]:
    """The function `run` of this source. numba caches machine code only beside a real file."""
    name = f"episym_kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    with _compiling:
        if name not in sys.modules:
            try:
                path = _stored(cache_folder(), name, source)
            except OSError:
                path = _stored(_scratch(), name, source)
            spec = importlib.util.spec_from_file_location(name, path)
            assert spec and spec.loader
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            try:
                spec.loader.exec_module(module)
            except BaseException:
                del sys.modules[name]
                raise
    return sys.modules[name].run


def _stored(folder: Path, name: str, source: str) -> Path:
    path = folder / f"{name}.py"
    if not path.is_file() or path.read_bytes() != source.encode():
        folder.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(source.encode())
        partial.replace(path)
    return path


@cache
def _scratch() -> Path:
    folder = tempfile.mkdtemp(prefix="episym-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
