"""Exact friends-of-friends galaxy groups in redshift space, on one core or over MPI."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from fofmpi.errors import FofmpiWarning, InputError, RunError
from fofmpi.version import __version__

if TYPE_CHECKING:
    from fofmpi.groups.find import find_groups
    from fofmpi.groups.linking import link
    from fofmpi.io.result import Result, read
    from fofmpi.mock.box import make_box
    from fofmpi.mock.survey import make_mock
    from fofmpi.theory import predict_lengths

# Each is imported on first use, because every rank pays for every import.
_HOMES = {
    "Result": "io.result",
    "find_groups": "groups.find",
    "link": "groups.linking",
    "make_box": "mock.box",
    "make_mock": "mock.survey",
    "predict_lengths": "theory",
    "read": "io.result",
}

__all__ = [
    "FofmpiWarning",
    "InputError",
    "Result",
    "RunError",
    "__version__",
    "find_groups",
    "link",
    "make_box",
    "make_mock",
    "predict_lengths",
    "read",
]


def __getattr__(name: str) -> Any:
    if name == "theory":
        return importlib.import_module("fofmpi.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'fofmpi' has no attribute {name!r}")
    return getattr(importlib.import_module(f"fofmpi.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
