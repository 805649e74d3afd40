"""Shrinks what an FHE client and its server exchange: keys, inputs and responses."""

from .client import Client
from .compressor import Compressor
from .engine.planner import Plan
from .errors import CheckError, FheCompressError, FormatError, KeyMismatchError, UnsupportedError
from .launcher.install import install, uninstall
from .launcher.serving import uncompressed
from .plugins.bare import LweBatch, LweSecret, RlweCiphertext, RlweSecret
from .uploads.packed import expand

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
    "expand",
    "install",
    "uncompressed",
    "uninstall",
]
