"""Both sides of an application in one process, one after the other."""

import contextlib

import fhe_compress as fc


@contextlib.contextmanager
def role(name, **options):
    """Each block starts with none of the launcher's state, as a new process would."""
    fc.install(name, **options)
    try:
        yield
    finally:
        fc.uninstall()
