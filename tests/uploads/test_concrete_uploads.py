"""Seeded keys and inputs of programs that were compiled without them, against a stock server."""

import numpy as np
import pytest

import fhe_compress as fc
from support.roles import role

INPUTS = np.array([1, 2, 3])


def compiled(fhe, function, inputset, **options):
    return fhe.Compiler(function, {"x": "encrypted"}).compile(inputset, **options)


@pytest.fixture(scope="module")
def lookup(fhe):
    table = fhe.LookupTable([3 * i % 8 for i in range(8)])
    return compiled(fhe, lambda x: table[x], [np.full(3, i) for i in range(8)])


def serve(fhe, circuit, keys, request):
    arguments, keys = fhe.Value.deserialize(request), fhe.EvaluationKeys.deserialize(keys)
    return circuit.server.run(arguments, evaluation_keys=keys).serialize()


def ask(client, value):
    return client.evaluation_keys.serialize(), client.encrypt(value).serialize()


def test_a_stock_server_takes_seeded_keys_and_inputs(fhe, lookup):
    native = ask(fhe.Client(lookup.client.specs), INPUTS)
    with role("client"):
        client = fhe.Client(lookup.client.specs)
        keys, request = ask(client, INPUTS)
        assert client.specs == client.keys.specs == lookup.client.specs
        assert keys == client.evaluation_keys.serialize()
    assert len(keys) <= 0.3 * len(native[0])
    assert len(request) <= 0.01 * len(native[1])
    plain = fhe.Client(lookup.client.specs)
    plain.keys.load_from_bytes(client.keys.serialize())
    result = fhe.Value.deserialize(serve(fhe, lookup, keys, request))
    assert plain.decrypt(result).tolist() == [3, 6, 1]


def test_inputs_in_residues_are_seeded(fhe):
    inputset = [np.array([0, 1]), np.array([5000, 9000])]
    circuit = compiled(fhe, lambda x: (x, x % 1000), inputset)
    assert b'"crt"' in circuit.client.specs.serialize()
    client = fhe.Client(circuit.client.specs)
    with role("client"):
        value = client.encrypt(np.array([1234, 8765]))
        assert len(value.serialize()) < 1000
        assert client.decrypt(value).tolist() == [1234, 8765]


def test_fixed_seeds_and_caches_give_the_librarys_own_keys(fhe, lookup, tmp_path):
    def keys(cache=None, **seeds):
        client = fhe.Client(lookup.client.specs, cache)
        client.keygen(**seeds)
        return client.keys

    def secret(made):
        return made._keyset.get_client_keys().get_secret_keys()[0].serialize()

    native = keys(secret_seed=1, encryption_seed=2), keys(tmp_path)
    with role("client"):
        launched = keys(secret_seed=1, encryption_seed=2), keys(tmp_path)
        assert secret(keys(secret_seed=1)) == secret(native[0])
    for ours, theirs in zip(launched, native, strict=True):
        assert (secret(ours), len(ours.serialize())) == (secret(theirs), len(theirs.serialize()))


@pytest.mark.parametrize("is_seeded_already", [False, True])
@pytest.mark.parametrize(
    "function", [lambda x: 3 * x + 1, lambda x: x // 3], ids=["linear", "table"]
)
def test_one_query_never_costs_more_than_natively(fhe, function, is_seeded_already):
    options = dict.fromkeys(
        ("compress_evaluation_keys", "compress_input_ciphertexts"), is_seeded_already
    )
    circuit = compiled(fhe, function, range(8), **options)
    native = ask(fhe.Client(circuit.client.specs), 7)
    with role("client"):
        client = fhe.Client(circuit.client.specs)
        sent = ask(client, 7)
    with role("server", keep="none"):
        response = serve(fhe, circuit, *sent)
    with role("client"):
        reader = fhe.Client(circuit.client.specs)
        reader.keys.load_from_bytes(client.keys.serialize())
        assert reader.decrypt(fhe.Value.deserialize(response)) == function(7)
    native_total = sum(map(len, native)) + len(serve(fhe, circuit, *native))
    assert sum(map(len, sent)) + len(response) < native_total


def test_the_explicit_interface_takes_one_call(fhe, lookup):
    own, other = fhe.Client(lookup.client.specs), fhe.Client(lookup.client.specs)
    native, foreign = ask(own, INPUTS), ask(other, INPUTS)
    client = fc.Client(own, scheme="trim")
    keys, request = client.shrink(own.evaluation_keys), client.shrink(native[1])
    assert len(keys) <= 0.3 * len(native[0])
    assert len(request) <= 0.01 * len(native[1])
    result = fhe.Value.deserialize(serve(fhe, lookup, fc.expand(keys), request))
    assert own.decrypt(result).tolist() == [3, 6, 1]
    assert (client.shrink(native[0]), client.shrink(request)) == (keys, request)
    assert tuple(map(client.shrink, foreign)) == foreign
