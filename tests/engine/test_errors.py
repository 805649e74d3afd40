import pickle
import subprocess
import sys

import numpy as np
import pytest

import fhe_compress as fc
from fhe_compress import pir
from fhe_compress.adapter_api import registry
from support.lwe import Instance, phe_key
from support.sessions import Session

INSTANCE = Instance(20, 2**32, 8, "uniform")
BATCH, MESSAGES = INSTANCE.encrypt(3)


@pytest.fixture(scope="module")
def session():
    return Session(INSTANCE.secret, scheme="paillier", outputs=3)


def test_a_wrong_key(session):
    response = session.send(BATCH)
    for client in (
        fc.Client(Instance(20, 2**32, 8).secret),
        fc.Client(INSTANCE.secret, paillier_key=phe_key()),
    ):
        with pytest.raises(fc.KeyMismatchError, match="same secret key"):
            client.decrypt(response)


def test_a_wrong_dimension_or_type(session):
    with pytest.raises(fc.KeyMismatchError, match="dimension 21 but the compression key has 20"):
        session.compressor.compress(Instance(21, 2**32, 8).encrypt(1)[0])
    with pytest.raises(fc.UnsupportedError, match="LweBatch, not a list"):
        session.compressor.compress([1, 2])
    with pytest.raises(fc.UnsupportedError, match="slots="):
        session.compressor.compress(BATCH, slots=1)


def test_every_cut_and_every_damaged_byte(session):
    for data, parse in (
        (session.send(BATCH), session.client.decrypt),
        (session.key, fc.Compressor),
    ):
        for at in range(len(data)):
            for broken in (data[:at], data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]):
                with pytest.raises(fc.FormatError):
                    parse(broken)
        with pytest.raises(fc.FormatError, match="damaged"):
            parse(data + b"\0")


def test_one_message_given_as_another(session):
    with pytest.raises(fc.FormatError, match="expected a response but got a compression key"):
        session.client.decrypt(session.key)
    with pytest.raises(fc.FormatError, match="expected a compression key but got a response"):
        fc.Compressor(session.send(BATCH))
    with pytest.raises(fc.FormatError, match="expected a PIR parameter set"):
        pir.Client(session.key)
    with pytest.raises(fc.FormatError, match="bytes, not str"):
        session.client.decrypt("response")
    with pytest.raises(fc.FormatError, match="upgrade"):
        fc.Compressor(session.key[:4] + b"\x7f" + session.key[5:])


def test_a_finer_plaintext_modulus_than_was_sent():
    instance = Instance(20, 2**32, 8)
    with pytest.raises(fc.KeyMismatchError, match="exact=True"):
        Session(instance.secret, scheme="trim").values(
            instance.encrypt(1)[0], plaintext_modulus=4096
        )


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "rsa"},
        {"degree": 5},
        {"outputs": 0},
        {"outputs": 1.5},
        {"exact": "no"},
        {"noise_budget": -1},
        {"value_range": float("nan")},
        {"precision": 0},
        {"paillier_key": "key"},
        {"paillier_key": phe_key(1024)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_bad_option_is_named(options):
    with pytest.raises(fc.UnsupportedError, match=next(iter(options))):
        fc.Client(INSTANCE.secret, **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fc.Client(object()),
        lambda: fc.LweSecret([0.5], 16, 2),
        lambda: fc.LweSecret([], 16, 2),
        lambda: fc.LweSecret([1], 16, 32),
        lambda: fc.RlweSecret([1, 0, 1], 16, 2),
        lambda: fc.LweBatch([[1, 2]], [1, 2]),
        lambda: fc.LweBatch([[1, 2], [3]], [1, 2]),
        lambda: fc.LweBatch(np.ones((1, 2)), [1]),
        lambda: fc.Compressor(b"", threads=0),
    ],
)
def test_bad_arguments(make):
    with pytest.raises(fc.UnsupportedError):
        make()


def test_signed_and_unreduced_inputs_mean_their_residues(session):
    shifted = fc.LweBatch(BATCH.a.astype(np.int64) - 2**32, (BATCH.b + 2**80).tolist())
    assert session.send(shifted) == session.send(BATCH)


def test_secrets_stay_out_of_reprs_and_pickles(session):
    keys = session.client._keys
    _, [phases] = session.client._decode(session.send(BATCH))
    shown = repr(
        [
            INSTANCE.secret,
            session.client,
            vars(keys)["secrets"],
            keys.paillier,
            keys.elgamal(),
            phases,
        ]
    )
    hidden = [
        *keys.secrets[0].entries,
        *keys.paillier._primes,
        keys.elgamal()._scalar,
        *phases.values,
    ]
    assert not [number for number in hidden if str(abs(int(number))) in shown]
    with pytest.raises(TypeError, match="secret"):
        pickle.dumps(session.client)


def test_each_librarys_module_is_known_without_loading_its_adapter():
    loaded = {library.module: [name] for name, (library, _) in registry.libraries().items()}
    assert registry.modules() == loaded


def test_a_process_loads_only_what_it_uses():
    code = (
        "import sys; from fhe_compress import cli; cli.main.commands['run']; "
        "assert 'numpy' not in sys.modules; "
        "import tenseal as ts, fhe_compress as fc; "
        "fc.Client(ts.context(ts.SCHEME_TYPE.BFV, 4096, 65537), scheme='trim').compression_key(); "
        "assert not {'fhe_compress_openfhe', 'fhe_compress_concrete'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_importing_the_package_and_its_adapters_imports_no_library():
    code = (
        "import sys, fhe_compress as fc; fc.Client(fc.LweSecret([1], 16, 2)); "
        "from fhe_compress import cli; from fhe_compress.adapter_api import registry; "
        "assert len(registry.libraries()) >= 3; "
        "sys.exit(any(name in sys.modules for name in ('concrete.fhe', 'openfhe', 'tenseal')))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
