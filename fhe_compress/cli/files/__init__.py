"""The commands on files, by which a shell pipeline wraps a server in any language."""

from .client import decrypt, key, restore, shrink
from .server import compress, expand

__all__ = ["COMMANDS", "compress", "decrypt", "expand", "key", "restore", "shrink"]

COMMANDS = key, compress, decrypt, restore, shrink, expand
