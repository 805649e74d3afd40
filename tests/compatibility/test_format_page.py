"""docs/format.md is enough to make a key, and to read a response of each scheme."""

import functools
import hashlib
import json
import zlib
from pathlib import Path

import numpy as np
import pytest
import tenseal as ts

import fhe_compress as fc
from support import golden, page_client
from support.lwe import Instance
from support.openfhe_contexts import Ring
from support.page_client import PageClient
from support.sessions import Session

HERE = Path(__file__).parent
CKKS_METHODS = {
    "v1/checked-trim": 2,
    "v1/ladder": 5,
    "v1/windows": 6,
    "v2/checked-trim": 9,
    "v2/copies-split": 8,
    "v2/ladder": 5,
    "v2/real-split": 8,
    "v2/sparse-split": 9,
    "v2/windows": 10,
    "v3/checked-trim": 11,
    "v3/ladder": 5,
    "v3/noise-probes": 5,
    "v3/real-split": 8,
    "v3/relabelled": 11,
    "v3/small-prime": 11,
    "v3/sparse-scaled": 11,
    "v3/sparse-split": 11,
    "v3/windows": 10,
}


def client_for(instance):
    half = instance.modulus // 2
    centred = [(entry + half) % instance.modulus - half for entry in instance.s.tolist()]
    return PageClient(centred, instance.modulus, instance.plain)


@pytest.mark.parametrize(
    ("kind", "modulus"), [("binary", 2**64), ("ternary", 12289), ("uniform", 2**61 - 1)]
)
def test_a_key_and_paillier_on_the_direct_path(kind, modulus):
    instance = Instance(12, modulus, 4, kind)
    client, (batch, messages) = client_for(instance), instance.encrypt(320)
    key = client.key()
    assert key == fc.Client(instance.secret, scheme="paillier").compression_key()
    packed = fc.Client(instance.secret, scheme="paillier", outputs=20).compression_key()
    for each in (key, packed):
        assert client.decrypt(fc.Compressor(each).compress(batch)) == messages


@pytest.mark.parametrize(
    ("scheme", "dimension", "modulus", "count"),
    [
        ("trim", 12, 2**64, 3),
        ("elgamal", 12, 256, 3),
        ("lattice", 1024, 2**32, 40),
        ("paillier", 2048, 2**64, 200),
    ],
)
def test_each_other_scheme(scheme, dimension, modulus, count):
    instance = Instance(dimension, modulus, 4)
    batch, messages = instance.encrypt(count)
    session = Session(instance.secret, scheme=scheme, outputs=count)
    assert client_for(instance).decrypt(session.send(batch)) == messages
    assert session.plan.scheme == scheme
    assert bool(session.compressor._responder.key.entries[0].ring_packing) == (dimension >= 1024)


def ring_client(client, adapter=b"openfhe"):
    return PageClient(client._keys.secrets[0].entries.tolist(), 0, 0, adapter)


def ring_part(response):
    """Returns the bytes of the first block's ring part, which start with its method."""
    _, _, body = page_client.opened(response, b"R")
    page_client.blob(body)
    page_client.number(body)
    return page_client.blob(body).read()


@functools.cache
def golden_case(name):
    """Returns a client, a response and its values."""
    version, case = name.split("/")
    described = json.loads((HERE / version / "cases.json").read_text())[case]
    client = ring_client(golden.client(HERE / version, described["secret"]))
    return client, (HERE / f"{name}.response").read_bytes(), described["values"]


def test_split_decryption():
    ring = Ring("BGV", 256)
    session, result = Session(*ring.secret, scheme="trim"), ring.cube([2, 3, 5])
    values = ring_client(session.client).decrypt(session.send(result, 3))
    assert values == ring.decrypt(result)[:3] == [8, 27, 125]


@pytest.mark.parametrize("name", CKKS_METHODS)
def test_each_golden_ckks_response(name):
    client, response, expected = golden_case(name)
    assert ring_part(response)[0] == CKKS_METHODS[name]
    values = client.decrypt(response)
    if name == "v3/relabelled":  # four slots under a label of two, listed copy by copy
        values = np.reshape(values, (-1, 2)).mean(axis=0)
    if name.endswith("ladder"):  # the only complex case, which lists both parts of each value
        expected = np.array(expected).view(complex)
    assert values == pytest.approx(expected, rel=0, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "kind", "options"),
    [
        (0, "REAL", {"exact": True}),
        (9, "COMPLEX", {"scheme": "trim"}),
    ],
)
def test_whole_ckks_vectors_that_no_golden_file_has(method, kind, options):
    ring, angles = Ring("CKKS", 256, CKKSDataType=kind, MultiplicativeDepth=0), np.arange(128)
    values = np.sin(angles) if kind == "REAL" else np.exp(1j * angles)
    session = Session(*ring.secret, **options)
    response = session.send(ring.encrypt(values))
    assert ring_part(response)[0] == method
    assert ring_client(session.client).decrypt(response) == pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "count", "options"),
    [
        (8, 3, {"scheme": "trim"}),
        (9, 1024, {"scheme": "trim"}),
        (11, 1024, {"scheme": "trim", "value_range": 2.0}),
    ],
)
def test_real_slots_which_only_tenseal_still_sends(method, count, options):
    context = ts.context(ts.SCHEME_TYPE.CKKS, 2048, coeff_mod_bit_sizes=[40, 14])
    context.global_scale = 2**25
    result = ts.ckks_vector(context, np.sin(np.arange(count)))
    session = Session(context, precision=1e-4, **options)
    response = session.send(result)
    assert ring_part(response)[0] == method
    values = ring_client(session.client, b"tenseal").decrypt(response)
    assert values == pytest.approx(result.decrypt(), rel=0, abs=1e-4)


@pytest.mark.parametrize(
    "name", ["v2/checked-trim", "v2/copies-split", "v3/checked-trim", "v3/sparse-scaled"]
)
def test_a_keyless_check_finds_a_changed_response(name):
    client, response, _ = golden_case(name)
    ring, changed = ring_part(response), bytearray(response[:-4])
    changed[response.index(ring) + len(ring) - 2] ^= 0xFF
    with pytest.raises(page_client.CheckFailed):
        client.decrypt(bytes(changed) + zlib.crc32(changed).to_bytes(4, "little"))


@pytest.mark.parametrize("name", ["bit", "input", "mult-key"])
def test_each_golden_packed_upload(name):
    expanded = page_client.expand((HERE / "v3" / f"{name}.packed").read_bytes())
    digests = json.loads((HERE / "v3/packed.json").read_text())
    assert hashlib.sha256(expanded).hexdigest() == digests[name]
