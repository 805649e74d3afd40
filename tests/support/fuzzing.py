"""Fuzz targets for every parser, shared by the seeded tests and by `make fuzz`.

A target has valid samples, and the fuzzer's bytes are a script of edits to one of them. Checksums
are then made right, so that edits reach what lies behind them.
"""

import contextlib
import dataclasses
import functools
import importlib
import tempfile
import warnings
import zlib
from pathlib import Path
from unittest import mock

import numpy as np
import zstandard

import fhe_compress as fc
from fhe_compress import pir
from fhe_compress._support import text
from fhe_compress.launcher import profile, trailers
from fhe_compress.pir import tables
from fhe_compress.pir.keys import KeyForm
from fhe_compress.uploads import packed
from fhe_compress.wire.codec import Writer
from fhe_compress.wire.options import Options

from .lwe import Instance, phe_key
from .pir import ring_geometry
from .rlwe import RingInstance
from .sessions import Session

EDIT_BYTES = 5
EXTREMES = [b"\0", b"\xff" * 4, b"\xff" * 8, b"\xff\xff\xff\x7f", b"\xff" * 9 + b"\1", bytes(8)]


def edited(sample, script):
    """Each edit is an operation, a place counted from either end, and a value."""
    data = bytearray(sample)
    for start in range(0, len(script) - EDIT_BYTES + 1, EDIT_BYTES):
        code, low, high, value, size = script[start : start + EDIT_BYTES]
        distance = (low % 64, low, low + 256 * (high % 8), low + 256 * high)[code & 3] % (
            len(data) + 1
        )
        at = len(data) - distance if code & 12 == 12 else distance
        piece = EXTREMES[value % len(EXTREMES)] if size & 3 == 3 else bytes([value])
        if code >> 4 < 12:
            data[at : at + len(piece)] = piece
        elif code >> 4 < 14:
            data[at : at + 1] = piece
        else:
            data[at : at + size % 9] = piece * (code >> 4 & 1)
    return bytes(data)


def resealed(data):
    return data[:-4] + zlib.crc32(data[:-4]).to_bytes(4, "little")


def run(name, script):
    """The only outcomes are a result or an FheCompressError."""
    cases = TARGETS[name]()
    sample, use = cases[script[0] % len(cases) if script else 0]
    with contextlib.suppress(fc.FheCompressError), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        use(edited(sample, script[1:]))


def exchange(secret, result, slots=None, streams=(), **options):
    """Cases for a key, for its response, and for the library's own bytes of the result."""
    session = Session(
        *secret,
        **({"paillier_key": phe_key()} | options),
    )

    def use_key(data):
        compressor = fc.Compressor(resealed(data), threads=1)
        if compressor.plan(result, slots).cost < 20_000:
            compressor.compress(result, slots)

    def use_response(data):
        session.client.decrypt(resealed(data))
        session.client.restore(resealed(data))

    def use_stream(data):
        if session.compressor.plan(data, slots).cost < 20_000:
            session.compressor.compress(data, slots)

    return [
        (session.key, use_key),
        (session.send(result, slots), use_response),
        *((each, use_stream) for each in streams),
    ]


def bare():
    narrow, wide = Instance(6, 2**32, 4), Instance(4, 2**64 - 59, 4, "uniform")
    ring = RingInstance(128, 2**40 - 87, 257)
    return [
        *exchange([narrow.secret], narrow.encrypt(3)[0], scheme="paillier", outputs=3),
        *exchange([narrow.secret], narrow.encrypt(2)[0], scheme="elgamal"),
        *exchange([narrow.secret], narrow.encrypt(2)[0], scheme="trim"),
        *exchange([wide.secret], wide.encrypt(2)[0], scheme="paillier", outputs=2, degree=2),
        *exchange([ring.secret], ring.encrypt()[0], scheme="trim"),
        *exchange([ring.secret], ring.encrypt()[0], [1], scheme="trim"),
        *exchange([ring.secret], ring.encrypt()[0], [5, 1], scheme="paillier", outputs=2),
    ]


def ring_packing():
    instance = Instance(1024, 2**32, 4)
    batch, secret = instance.encrypt(40)[0], [instance.secret]
    return [
        *exchange(secret, batch, scheme="lattice", outputs=40),
        *exchange(secret, batch, scheme="paillier", outputs=40, paillier_key=None),
    ]


def openfhe():
    from fhe_compress_openfhe import envelopes, native

    from .openfhe_contexts import Ring, gates

    library, (context, key) = importlib.import_module("openfhe"), gates(bootstrapping=False)
    bit = context.Encrypt(key, 1)
    with native.memory_file() as path:
        library.SerializeToFile(path, bit, library.JSON)
        forms = native.serialize(bit), Path(path).read_bytes()
    cases = exchange([context, key], [bit, bit], streams=forms, scheme="trim")
    for scheme, settings, options in [
        ("BFV", {}, {"scheme": "paillier", "noise_budget": 30}),
        ("BGV", {}, {"scheme": "trim"}),
        ("BGV", {}, {"exact": True}),
        ("CKKS", {}, {"scheme": "trim"}),
        ("CKKS", {"BatchSize": 2}, {"scheme": "trim"}),
        ("CKKS", {"BatchSize": 2}, {"scheme": "trim", "precision": 1e-3}),
        ("CKKS", {}, {"scheme": "paillier", "precision": 1e-2}),
        ("CKKS", {"BatchSize": 2}, {"scheme": "paillier", "precision": 1e-12, "value_range": 1e9}),
        ("CKKS", {"CKKSDataType": "COMPLEX"}, {"scheme": "trim", "value_range": 4}),
    ]:
        ring = Ring(scheme, 128, **settings)
        result = ring.encrypt([1, 2])
        forms = [
            library.Serialize(result, library.BINARY),
            "".join(library.Serialize(result, library.JSON).split()).encode(),
        ]
        cases += exchange(ring.secret, result, [1], forms, outputs=1, **options)
    cases += exchange(ring.secret, result, scheme="trim", value_range=4)  # with its checks
    wrapped = envelopes.response(cases[1][0], is_json=True)
    return [*cases, (wrapped, envelopes.open_response), (wrapped, envelopes.trailer_in)]


def tenseal():
    from fhe_compress_tenseal.streams import fields

    ts = importlib.import_module("tenseal")

    def inflated(message):
        """With SEAL's compression taken off, so that edits reach the fields."""
        out = Writer()
        for number, value in fields(message):
            if number == 2:
                body = zstandard.ZstdDecompressor().stream_reader(value[16:]).read()
                value = bytes(value[:5]) + bytes(3) + (16 + len(body)).to_bytes(8, "little") + body
            out.number(8 * number + 2).blob(bytes(value)) if number < 3 else out.number(25).real(
                value
            )
        return out.getvalue()

    integers = ts.context(
        ts.SCHEME_TYPE.BFV, 2048, plain_modulus=12289, coeff_mod_bit_sizes=[32, 22]
    )
    reals = ts.context(ts.SCHEME_TYPE.CKKS, 2048, coeff_mod_bit_sizes=[32, 22])
    reals.global_scale = 2**20
    cases = []
    for context, result in [
        (integers, ts.bfv_vector(integers, [1, 2])),
        (integers, ts.bfv_tensor(integers, [[1], [2]])),
        (reals, ts.ckks_vector(reals, [1, 2])),
        (reals, ts.ckks_tensor(reals, [[1], [2]], batch=True)),
    ]:
        data = result.serialize()
        forms = [data] if isinstance(result, ts.CKKSTensor) else [data, inflated(data)]
        cases += exchange([context], result, None, forms, scheme="trim")
    return cases


def seal():
    from .seal_contexts import Party

    cases = []
    for scheme, dimension, plain in [("bfv", 2048, 12289), ("bgv", 2048, 12289), ("ckks", 8192, 0)]:
        party = Party(scheme, dimension, plain)
        result, secret = party.encrypt([1, 2]), [party.context, party.secret]
        cases += exchange(secret, result, 2, [result.to_string()], scheme="trim")
        cases.append((result.to_string(), fc.Client(*secret).shrink))
    return cases


def concrete():
    from fhe_compress_concrete.hooks import keep_exit_status

    fhe = importlib.import_module("concrete.fhe")
    keep_exit_status()
    compiler = fhe.Compiler(lambda x, y: (x - 5, y, x[0] + 0), {"x": "encrypted", "y": "clear"})
    circuit = compiler.compile([(np.array([x, 7 - x]), x) for x in range(8)])
    result = circuit.run(circuit.encrypt([1, 2], 3))
    return exchange([circuit], result, streams=[each.serialize() for each in result], scheme="trim")


def retrieval():
    server = pir.Server.from_items({b"key": b"v"}, prefer="bytes")
    folder = tempfile.TemporaryDirectory()
    path = Path(folder.name, "database")
    server.save(path)
    with pir.Server.open(path)._store.changing(0):
        interrupted = path.read_bytes()

    def use_file(data, keep_alive=folder):
        path.write_bytes(resealed(data[:275]) + data[275:])
        pir.Server.open(path).parameters()

    def use_parameters(data):
        shape = pir.Client(resealed(data))._parameters.geometry
        assert shape.query_bytes < 2**22 and shape.answer_bytes < 2**23

    def use_source(data):
        tables.read(text.lines(data) or [""], tables.Layout(), KeyForm.CASE_BLIND)

    def messages(server):
        client = pir.Client(server.parameters())
        query = client.query(0)
        return [
            (server.parameters(), use_parameters),
            (query, lambda data: server.answer(resealed(data))),
            (server.answer(query), lambda data: client.extract(resealed(data))),
        ]

    paged = ring_geometry(4, 1, 2, 1)
    with mock.patch.object(pir.search, "choose", return_value=paged):
        selecting = pir.Server(np.zeros((4, 1), np.uint8))
    return [
        *messages(server),
        *messages(pir.Server.from_items({b"key": b"v"}, prefer="time")),
        *messages(selecting),
        (b"\2" + (bytes(12) + b"\1v") * 2, pir.buckets.read),
        (interrupted, use_file),
        (b'key,value\n"a ""b""",1\nc,2\n', use_source),
        (b'{"key": "a", "value": [1]}\n{"key": "b"}\n', use_source),
    ]


def uploads():
    """Edits to a deflated layout would rarely inflate, so each sample has it stored as it is."""
    words = np.arange(8, dtype="<u8").tobytes()
    rows = [packed.Row(3, 4, 97, True), packed.Row(35, 4, 2**61 - 1)]
    segments = [
        packed.Segment(b"abc" + words + b"z", rows, bytes(16)),
        packed.Segment(words, [packed.Row(0, 16, 2**15, True)], bytes(16), 4),
        packed.Segment(b"plain"),
    ]
    stored = functools.partial(zlib.compressobj, 0)
    with mock.patch.object(zlib, "compressobj", stored):
        records = [each.to_bytes() for each in segments]
    sample = b"".join(packed.pack(records, sum(len(each.data) for each in segments)))
    return [(sample, lambda data: fc.expand(resealed(data)))]


def launcher():
    options = dataclasses.asdict(Options(3, 4, False, "trim", 2, 5.0, 6.0, 0.1))
    page = profile.render({name: (value, "") for name, value in options.items()})
    return [
        (page.encode(), profile.parse),
        (page.encode("utf-16"), profile.parse),
        (b"ours" + trailers.pack([b"a", b"bc"]), trailers.unpack),
    ]


TARGETS = {
    target.__name__: functools.cache(target)
    for target in (
        bare,
        ring_packing,
        openfhe,
        tenseal,
        seal,
        concrete,
        retrieval,
        uploads,
        launcher,
    )
}
