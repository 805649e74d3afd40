"""A thread that held a lock at a fork does not exist in the child, which needs new locks."""

import os
import weakref
from collections.abc import Callable

_renewals: "set[weakref.WeakMethod[Callable[[], None]]]" = set()


def renew_in_child(method: Callable[[], None]) -> None:
    """Calls a bound method in each forked child, for as long as its object lives."""
    _renewals.add(weakref.WeakMethod(method, _renewals.discard))


def _renew() -> None:
    for reference in list(_renewals):
        if method := reference():
            method()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)
