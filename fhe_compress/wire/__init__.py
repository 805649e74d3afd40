"""The byte formats of keys and responses, which docs/format.md specifies."""
