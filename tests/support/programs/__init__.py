"""Small random applications, run natively and launched, whose outcomes must agree.

A program is a list of steps. Each stands for a process: it has a role, starts with none of the
launcher's state, and shares only a dictionary of files with the others.
"""

import contextlib
import functools
import importlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from unittest import mock

import numpy as np

import fhe_compress as fc
from fhe_compress.additive.paillier import PrivateKey
from fhe_compress.launcher.profile import UPLOADS

from ..roles import role

LIBRARIES = ("tenseal", "openfhe", "concrete")
# Two encryptions of one input show the library's noise. A launched run may differ by this multiple,
# which allows for a pair that happens to be close.
NOISE_FACTOR = 100
_derived = functools.cache(PrivateKey.derived)  # finding primes would take most of the time


@dataclass
class Program:
    description: list
    keys: Callable[[bool, str], dict]
    """The files that a launched client's key script wrote, with Paillier or with no flags."""
    ask: Callable[[dict], None]
    """In a launched client, encrypts the inputs, times the file "factor" if there is one."""
    steps: list[tuple[str, Callable[[dict], list]]] = field(default_factory=list)
    """Each returns what it saw: labels, each with a number, an array or any other fact."""
    noise: float = 0.0
    """The least CKKS error to allow for, in a value of size 1. Integers have none."""
    compresses: bool = True
    server_options: dict = field(default_factory=dict)
    shrink: float = 1.0
    """For a linear program on large values: a run on inputs so much smaller shows an overflow."""


@contextlib.contextmanager
def launched(side, **options):
    with mock.patch.object(PrivateKey, "derived", _derived), role(side, **options):
        yield


def check(library, seed, is_keyed):
    """Returns how far the comparison went: "agreed", or why the outcomes may differ.

    The seeds take each form of upload in turn.
    """
    uploads = UPLOADS[seed % len(UPLOADS)]
    generator = importlib.import_module(f"{__name__}.{library}_programs")
    program = generator.generate(np.random.default_rng([seed, LIBRARIES.index(library)]))
    keys = program.keys(is_keyed, uploads)
    with launched("client", uploads=uploads):
        program.ask(files := dict(keys))
        program.ask(again := dict(keys))
    native, other = (_run(program, each) for each in (files, again))
    with _warnings() as warnings:
        ours = _run(program, files, uploads)
    title = f"{library} {seed} keyed={is_keyed} {uploads}: {program.description}"
    context = f"{title}\n{native}\n{ours}\n{warnings}"
    if any(_has_failed(*pair) for pair in zip(native, other, strict=False)):
        return "failed natively"
    if program.shrink != 1 and _has_overflowed(program, keys, native):
        return "overflowed natively"
    if isinstance(error := ours[-1][1], fc.FheCompressError):
        if is_keyed and "key assumes" in str(error):
            return "past the key's bounds"
        if program.shrink != 1 and "nearly fill" in str(error):
            return "at the edge of the modulus"
        if "past the end of this result" in str(error):
            return "read slots that are not known"
    assert [label for label, _ in ours] == [label for label, _ in native], context
    for (label, found), (_, expected), (_, noisy) in zip(ours, native, other, strict=False):
        assert _agree(found, expected, noisy, program.noise), f"{label} of {context}"
    assert not (program.compresses and any("uncompressed" in each for each in warnings)), context
    return "raised alike" if isinstance(native[-1][1], Exception) else "agreed"


def _run(program, files, uploads=None):
    """Runs the steps, launched if a form of upload is given."""
    is_launched, seen = uploads is not None, []
    files = {name: data if is_launched else fc.expand(data) for name, data in files.items()}
    for side, step in program.steps:
        options = program.server_options if side == "server" else {"uploads": uploads}
        with launched(side, **options) if is_launched else contextlib.nullcontext():
            try:
                seen += step(files)
            except Exception as error:
                return [*seen, (f"error in {step.__name__}", error)]
        if is_launched and side == "server" and program.compresses:
            head = files["response"][:32]
            assert b"FHR" in head or b"fhe_compress" in head, program.description
    return seen


def _has_overflowed(program, keys, native):
    with launched("client"):
        program.ask(files := dict(keys, factor=program.shrink))
    pairs = zip(native, _run(program, files), strict=False)
    return any(
        np.abs(large - small / program.shrink).max() > 0.01 * np.abs(large).max()
        for (_, large), (_, small) in pairs
        if isinstance(large, np.ndarray) and isinstance(small, np.ndarray)
    )


def _has_failed(first, second):
    """Whether noise has swamped a value, so that two native runs disagree."""
    if first[0] != second[0]:
        return True
    if not isinstance(first[1], np.ndarray):
        return "approximation error" in str(first[1])
    allowed = 0.05 + (first[1].dtype.kind != "i") * 1e-4 * np.abs(first[1]).max(initial=0)
    return not np.abs(first[1] - second[1]).max(initial=0) <= allowed  # NaN fails too


def _agree(found, expected, noisy, least_noise):
    if isinstance(expected, Exception):
        return isinstance(found, type(expected))
    if not isinstance(expected, np.ndarray):
        return found == expected
    if found.shape != expected.shape:
        return False
    noise = NOISE_FACTOR * np.abs(expected - noisy).max(initial=0)
    allowed = noise + least_noise * (1 + np.abs(expected).max(initial=0))
    return bool(np.abs(found - expected).max(initial=0) <= allowed)


@contextlib.contextmanager
def _warnings():
    messages, handler, log = [], logging.Handler(logging.WARNING), logging.getLogger("fhe_compress")
    handler.emit = lambda record: messages.append(record.getMessage())
    log.addHandler(handler)
    try:
        yield messages
    finally:
        log.removeHandler(handler)


def pick(random, options):
    """One of a sequence, or one key of a mapping."""
    return list(options)[random.integers(len(options))]


def picks(random, options, most):
    """Up to so many, each with a seed for its own operands."""
    return [
        (pick(random, options), int(random.integers(1 << 30)))
        for _ in range(random.integers(most + 1))
    ]
