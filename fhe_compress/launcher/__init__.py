"""Compression for applications that know nothing of it: hooks on their libraries."""
