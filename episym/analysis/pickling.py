"""Pickle results so that they come back as they were."""

import io
import pickle
from types import MappingProxyType
from typing import Any

import mpmath as mp
import sympy as sp


class Writer(pickle.Pickler):
    """SymPy would simplify each formula again on loading, and undo the form that was chosen for it."""

    def __init__(self) -> None:
        self._buffer = io.BytesIO()
        super().__init__(self._buffer, pickle.HIGHEST_PROTOCOL)

    def dumps(self, content: object) -> bytes:
        self._buffer.seek(0)
        self._buffer.truncate()
        self.dump(content)
        return self._buffer.getvalue()

    def reducer_override(self, content: Any) -> Any:
        if isinstance(content, sp.Add | sp.Mul | sp.Pow | sp.Max | sp.Min):
            return _unevaluated, (type(content), content.args)
        if isinstance(content, MappingProxyType):
            return dict, (dict(content),)
        if isinstance(content, mp.matrix):
            return _matrix, (content.tolist(),)
        return NotImplemented


def _unevaluated(operation: Any, parts: tuple[sp.Expr, ...]) -> sp.Expr:
    return operation(*parts, evaluate=False)


def _matrix(rows: list[list[Any]]) -> Any:
    return mp.matrix(rows)
