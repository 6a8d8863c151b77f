"""Errors that are the user's to mend. The command line prints them without a traceback and exits with 2."""

from __future__ import annotations

import importlib
from types import ModuleType


class CasmoError(Exception):
    """The message names the file or setting, the cause and the remedy. `code` is the name that programs test."""

    code = "bad_input"


class SettingsError(CasmoError):
    code = "bad_settings"


class MapError(CasmoError):
    code = "bad_map"


class StartBlockedError(CasmoError):
    code = "start_blocked"


class NothingReachableError(CasmoError):
    code = "nothing_reachable"


class BudgetTooSmallError(CasmoError):
    code = "budget_too_small"


class MissingDependencyError(CasmoError):
    code = "missing_dependency"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"cannot import {module} ({error}). In the casmo_ros checkout, run: pip install '.[{extra}]'"
        ) from error
