"""However an application makes, renames, moves or saves its keys, a result finds the right one."""

import gc
import inspect
import re

import openfhe
import pytest

from fhe_compress.adapter import Launch
from support.openfhe_contexts import Ring, exchange, forget_everything, load, save
from support.roles import role

SMALL = 512
needs_switching = pytest.mark.skipif(
    not hasattr(openfhe.CryptoContext, "KeySwitch"), reason="OpenFHE 1.5 has no KeySwitch"
)

# Every function of the wheel whose name or signature mentions a key, by how the launcher treats it.
KEY_FUNCTIONS = {
    "makes a secret, which is noted": "KeyGen SparseKeyGen",
    "renames, which is followed": "SetKeyTag",
    "puts a ciphertext under a secret, which is followed": """
        Encrypt KeySwitch KeySwitchInPlace ReEncrypt""",
    "saves, and so takes a trailer": """
        Serialize SerializeToFile SerializeEvalMultKey SerializeEvalMultKeyString
        SerializeEvalSumKey SerializeEvalAutomorphismKey SerializeEvalAutomorphismKeyString
        SerializeEvalBootstrapKey""",
    "loads, and so may bring a trailer": """
        DeserializePrivateKey DeserializePrivateKeyString DeserializePublicKey DeserializeEvalKey
        DeserializePublicKeyString DeserializeEvalKeyString DeserializeEvalKeyMap
        DeserializeEvalKeyMapString DeserializeEvalKeyMapVectorString DeserializeEvalMultKey
        DeserializeEvalMultKeyString DeserializeEvalSumKey DeserializeEvalAutomorphismKey
        DeserializeEvalAutomorphismKeyString DeserializeEvalBootstrapKey DeserializeBinFHEBTKey
        DeserializeLWEPrivateKey DeserializeLWEPublicKey""",
    "makes or moves evaluation keys, which name their secret by its tag": """
        EvalMultKeyGen EvalMultKeysGen EvalRotateKeyGen EvalAtIndexKeyGen EvalAutomorphismKeyGen
        EvalSumKeyGen EvalSumRowsKeyGen EvalSumColsKeyGen EvalBootstrapKeyGen KeySwitchGen ReKeyGen
        InsertEvalMultKey InsertEvalSumKey InsertEvalAutomorphismKey GetEvalMultKeyVector
        GetEvalSumKeyMap GetEvalAutomorphismKeyMap GetAllEvalMultKeys GetAllEvalSumKeys
        GetAllEvalAutomorphismKeys ClearEvalMultKeys ClearEvalSumKeys ClearEvalAutomorphismKeys""",
    "makes or moves a bootstrapping key of CGGI, which is followed": """
        BTKeyGen BTKeyLoad BTKeyMapLoadSingleElement GetBTKey GetBTKeyMap ClearBTKeys""",
    "makes another key of CGGI, which matters only once it is given to BTKeyGen": """
        KeyGenN KeyGenPair PubKeyGen GetPublicKey GetSwitchKey GetRefreshKey""",
    "gives LWE results that no bootstrap made, which stay native": """
        SwitchCTtoqn EvalCKKStoFHEWSetup EvalCKKStoFHEWKeyGen EvalFHEWtoCKKSKeyGen SetSwkFC
        EvalSchemeSwitchingSetup EvalSchemeSwitchingKeyGen""",
    "needs MULTIPARTY, under which results stay native": """
        MultipartyKeyGen MultipartyDecryptLead MultipartyDecryptMain ShareKeys RecoverSharedKey
        MultiKeySwitchGen MultiEvalAtIndexKeyGen MultiEvalAutomorphismKeyGen MultiEvalSumKeyGen
        MultiAddEvalAutomorphismKeys MultiAddPubKeys MultiAddEvalKeys MultiAddEvalMultKeys
        MultiMultEvalKey MultiAddEvalSumKeys IntBootDecrypt IntBootEncrypt IntMPBootDecrypt
        IntMPBootRandomElementGen IntMPBootEncrypt""",
    "leaves the extended basis, in which results stay native": "KeySwitchExt",
    "only uses a key or tells of one": """
        Decrypt GetKeyTag GetCryptoContext GetLength GetModulus good GetKeyGenLevel SetKeyGenLevel
        GetKeySwitchCount SetKeySwitchCount GetKeySwitchTechnique KeySwitchDown EvalAutomorphism
        KeySwitchDownFirstElement LevelReduce LevelReduceInPlace EvalSumRows EvalSumCols
        EvalMinSchemeSwitching EvalMinSchemeSwitchingAlt EvalMaxSchemeSwitching EvalFBTSetup
        EvalMaxSchemeSwitchingAlt GetExistingEvalAutomorphismKeyIndices GetBootstrapDepth
        GetEvalAutomorphismNoKeyIndices GetFBTDepth GetFEFBTDepth HasInternal32RefreshKey
        HasInternal32SwitchKey""",
}


def test_every_function_that_touches_a_key_has_been_looked_at():
    classes = [
        each
        for name, each in vars(openfhe).items()
        if re.fullmatch(r"\w*(Context|Key|KeyPair|KeyMap|Ciphertext)", name)
        and inspect.isclass(each)
    ]
    found = set()
    for owner in (openfhe, *classes):
        for name in vars(owner):
            member = getattr(owner, name)
            if name.startswith("_") or inspect.isclass(member) or not callable(member):
                continue
            signatures = re.findall(rf"{name}\(.*", member.__doc__ or "")
            if "Key" in name + "".join(signatures):
                found.add(name)
    listed = set(" ".join(KEY_FUNCTIONS.values()).split())
    assert len(found) > 50
    assert found - listed == set(), "decide how the launcher treats these, and list them above"


def serve(uploads, request, compute=lambda x: x + x):
    """`uploads` has the kind and the bytes of each key that the server loads."""
    with role("server"):
        for kind, data in uploads:
            load(kind, data)
        return save(compute(load("Ciphertext", request)))


def read(secret, response):
    with role("client"):
        key = load("PrivateKey", secret)
        plaintext = key.GetCryptoContext().Decrypt(key, load("Ciphertext", response))
        return plaintext.GetPackedValue()[0]


def encrypt(cc, pair, value):
    return cc.Encrypt(pair.publicKey, cc.MakePackedPlaintext([value]))


def rename(pair, tag):
    pair.publicKey.SetKeyTag(tag)
    pair.secretKey.SetKeyTag(tag)
    return pair


@pytest.mark.parametrize("maker", ["KeyGen", "SparseKeyGen"])
@pytest.mark.parametrize("kind", ["CryptoContext", "PublicKey"])
def test_seventy_key_pairs_in_one_context(kind, maker):
    with role("client"):
        cc = Ring("BFV", SMALL).cc
        pairs = [getattr(cc, maker, cc.KeyGen)() for _ in range(70)]
        gc.collect()
        ends = pairs[0], pairs[-1]
        uploads = [save(cc)] if kind == "CryptoContext" else [save(p.publicKey) for p in ends]
        requests = [save(encrypt(cc, pair, 21)) for pair in ends]
        secrets = [save(pair.secretKey) for pair in ends]
    for request, secret in zip(requests, secrets, strict=True):
        assert not Launch.riders(request)
        response = serve([(kind, each) for each in uploads], request)
        assert (Launch.is_response(response), read(secret, response)) == (True, 42)


def test_a_proxy_that_holds_only_a_re_encryption_key():
    ring = Ring("BFV", SMALL)
    ring.cc.Enable(openfhe.PRE)
    with role("client"):
        bob = ring.cc.KeyGen()
        public, secret = save(bob.publicKey), save(bob.secretKey)
    with role("client"):
        key = save(ring.cc.ReKeyGen(ring.keys.secretKey, load("PublicKey", public)))
        request = save(ring.encrypt([5]))
    response = serve([], request, lambda x: ring.cc.ReEncrypt(x, load("EvalKey", key)))
    assert (Launch.is_response(response), read(secret, response)) == (True, 5)


def test_a_context_that_is_saved_before_its_keys_are_made():
    cc = Ring("BFV", SMALL).cc
    with role("client"):
        context, pair = save(cc), cc.KeyGen()
        request, secret = save(encrypt(cc, pair, 4)), save(pair.secretKey)
    response = serve([("CryptoContext", context)], request)
    assert (Launch.is_response(response), read(secret, response)) == (True, 8)


@needs_switching
@pytest.mark.parametrize("options", [{}, {"scheme": "paillier", "slots": 1}, {"exact": True}])
def test_a_client_that_switches_keys_after_saving_its_context(options, caplog):
    with role("client", **options):
        ring = Ring("BFV", SMALL)
        context, other = save(ring.cc), ring.cc.KeyGen()
        key = ring.cc.KeySwitchGen(ring.keys.secretKey, other.secretKey)
        request = save(ring.cc.EvalNegate(ring.cc.KeySwitch(ring.encrypt([3]), key)))
        untouched = save(ring.encrypt([3]))
    assert read(save(other.secretKey), serve([("CryptoContext", context)], request)) == -6
    assert "KeySwitch" in caplog.text
    assert Launch.is_response(serve([("CryptoContext", context)], untouched))


@pytest.mark.parametrize("options", [{}, {"scheme": "paillier", "slots": 1, "noise_budget": 20}])
@pytest.mark.parametrize("is_one_process", [True, False])
def test_a_new_key_pair_that_reuses_a_name(options, is_one_process, caplog):
    cc = Ring("BFV", SMALL).cc

    def enrol(value):
        pair = rename(cc.KeyGen(), "alice")
        return save(pair.publicKey), save(encrypt(cc, pair, value)), save(pair.secretKey)

    with role("client", **options):
        old = enrol(1)
        new = enrol(2) if is_one_process else None
    with role("client", **options):
        public, request, secret = new or enrol(2)
    response = serve([("PublicKey", public)], request)
    assert (Launch.is_response(response), read(secret, response)) == (True, 4)
    assert not caplog.records
    for uploads in ([old[0]], [old[0], public]):
        assert read(secret, serve([("PublicKey", each) for each in uploads], request)) == 4
    assert ["two secret keys claim" in each.message for each in caplog.records] == [True] * 2


def test_keys_that_are_renamed_after_the_context_is_saved():
    with role("client"):
        ring = Ring("BFV", SMALL)
        context = save(ring.cc)
        rename(ring.keys, "later")
        request, secret = save(ring.encrypt([3])), save(ring.keys.secretKey)
    response = serve([("CryptoContext", context)], request)
    assert (Launch.is_response(response), read(secret, response)) == (True, 6)


def test_what_stays_native_is_logged_with_its_reason(caplog):
    with role("client"):
        ring = Ring("BFV", SMALL)
        public = save(ring.keys.publicKey)
    stranger = save(encrypt(ring.cc, ring.cc.KeyGen(), 1))
    serve([("PublicKey", public)], stranger)
    serve([], stranger, lambda _: encrypt(ring.cc, rename(ring.cc.KeyGen(), "mine"), 1))
    serve([], stranger)
    reasons = ["came for its key tag", "made by this server", "launch that client"]
    assert [r in each.message for r, each in zip(reasons, caplog.records, strict=True)] == [
        True
    ] * 3


@pytest.mark.parametrize("has_other_contexts", [False, True])
def test_a_response_that_is_loaded_before_any_context(has_other_contexts):
    ring = Ring("BGV", SMALL)
    response, _ = exchange(ring, lambda: ring.encrypt([7]), lambda x: x + x)
    secret, context = save(ring.keys.secretKey), save(ring.cc)
    forget_everything()
    with role("client"):
        _ = has_other_contexts and (Ring("BFV", SMALL), Ring("CKKS", SMALL))
        y = load("Ciphertext", response)
        cc = y.GetCryptoContext()
        assert isinstance(cc, openfhe.CryptoContext)
        cc.Enable(openfhe.PKE)
        cc.ClearEvalAutomorphismKeys()
        key = load("PrivateKey", secret)
        assert cc.Decrypt(key, cc.EvalAdd(y, y)).GetPackedValue()[0] == 28
        assert save(cc).startswith(context)
