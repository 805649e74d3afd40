"""Shrinks FHE responses to a few bytes a value."""

from .bare import LweBatch, LweSecret, RlweCiphertext, RlweSecret
from .client import Client
from .compressor import Compressor
from .errors import CheckError, FheCompressError, FormatError, KeyMismatchError, UnsupportedError
from .launcher.install import install, uninstall
from .launcher.serving import uncompressed
from .planner import Plan

__all__ = [
    "CheckError",
    "Client",
    "Compressor",
    "FheCompressError",
    "FormatError",
    "KeyMismatchError",
    "LweBatch",
    "LweSecret",
    "Plan",
    "RlweCiphertext",
    "RlweSecret",
    "UnsupportedError",
    "install",
    "uncompressed",
    "uninstall",
]
