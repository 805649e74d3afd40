"""A restored TenSEAL result holds what the native one does past its own values."""

import functools

import numpy as np
import pytest
import tenseal as ts

import fhe_compress as fc
from fhe_compress.wire import limits
from support.roles import role
from support.sessions import Session

SALARIES, RAISES = [60e3, 50e3, 70e3], [1.1, 1.05, 1.2]
SCHEMES = pytest.mark.parametrize("scheme", ["trim", "lattice", "paillier"])


@functools.cache
def ckks():
    context = ts.context(ts.SCHEME_TYPE.CKKS, 8192, coeff_mod_bit_sizes=[60, 40, 40, 60])
    context.global_scale = 2**40
    context.generate_galois_keys()
    return context


@functools.cache
def public(scheme):
    with role("client", scheme=scheme, **({} if scheme == "trim" else {"value_range": 3e5})):
        return ckks().serialize(save_galois_keys=False)


@functools.cache
def session(scheme):
    return Session(ckks(), scheme=scheme, value_range=3e5)


def respond(result, scheme="trim"):
    native, context = result.serialize(), public(scheme)
    with role("server", keep="none"):
        response = type(result).load(ts.context_from(context), native).serialize()
    assert len(response) < len(native)
    return response


def agrees(result, compute, scheme="trim"):
    response, expected = respond(result, scheme), compute(result.copy()).decrypt()
    with role("client"):
        found = compute(type(result).load(ckks(), response)).decrypt()
    found, expected = (np.array(getattr(each, "raw", each)) for each in (found, expected))
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-4)
    return found


@SCHEMES
def test_a_product_with_a_list_leaves_room_for_another(scheme):
    result = ts.ckks_vector(ckks(), SALARIES) * RAISES
    assert agrees(result, lambda y: y * 12, scheme)[0] == pytest.approx(792_000, rel=1e-5)
    restored = session(scheme).client.restore(session(scheme).send(result))
    assert (restored * 12).decrypt()[0] == pytest.approx(792_000, rel=1e-5)


@SCHEMES
@pytest.mark.parametrize(
    "serve",
    [lambda x: x * 2, lambda x: x * RAISES, lambda x: x * RAISES + 5],
    ids=["repeats", "zeros", "a constant"],
)
def test_matrix_products_and_packing(scheme, serve):
    result = serve(ts.ckks_vector(ckks(), [1.5, -2, 4]))
    agrees(result, lambda y: (y + 1).mm([[1, 2], [3, 4], [5, 6]]), scheme)
    agrees(result, lambda y: ts.CKKSVector.pack_vectors([y, -y]), scheme)
    agrees(result, lambda y: y.sum(), scheme)


@pytest.mark.parametrize(("size", "columns"), [(3, 20), (10, 7), (64, 9)])
def test_a_sum_with_a_list_is_probed_as_far_as_a_small_matrix_reads(size, columns):
    random = np.random.default_rng(size)
    result = ts.ckks_vector(ckks(), random.normal(size=size)) + random.normal(size=size).tolist()
    matrix = np.zeros((size, columns))
    matrix[0] = 1  # whose diagonals are the ones that read past the vector
    agrees(result, lambda y: y.mm(matrix.tolist()))


def test_a_response_that_holds_every_slot_restores_them_all():
    exact, result = Session(ckks(), exact=True), ts.ckks_vector(ckks(), range(20)) + [7.0] * 20
    matrix = np.ones((20, 50)).tolist()
    with role("client"):
        found = ts.ckks_vector_from(ckks(), exact.send(result)).mm(matrix).decrypt()
    assert found == pytest.approx(result.mm(matrix).decrypt(), abs=1e-4)


@pytest.mark.parametrize(("scheme", "size"), [("trim", 40), ("paillier", 3)])
def test_an_operation_that_would_read_unknown_slots_is_refused(scheme, size):
    result = ts.ckks_vector(ckks(), np.arange(size)) + [7.0] * size
    agrees(result, lambda y: (y * y).sum(), scheme)
    agrees(result, lambda y: y.mm(np.ones((size, 2)).tolist()), scheme)
    response = respond(result, scheme)
    with role("client"):
        for compute in (
            lambda y: y.copy().mm(np.ones((size, 20)).tolist()),
            lambda y: (1 - y) @ np.ones((size, 20)).tolist(),
            lambda y: ts.CKKSVector.pack_vectors([y, y]),
        ):
            with pytest.raises(fc.UnsupportedError, match="--exact"):
                compute(ts.ckks_vector_from(ckks(), response))


@pytest.mark.parametrize("scheme", ["trim", "paillier"])
def test_sums_and_tensors_leave_room_too(scheme):
    total = ts.ckks_vector(ckks(), SALARIES).dot(RAISES)
    assert agrees(total, lambda y: y * 12, scheme)[0] == pytest.approx(2_430_000, rel=1e-5)
    batch = ts.ckks_tensor(ckks(), [[each, 1.0] for each in SALARIES], batch=True) * 1.1
    agrees(batch.sum(0), lambda y: y * 12, scheme)
    agrees(batch + 2e5, lambda y: (y - 2e5) * 12, scheme)
    constants = ts.ckks_tensor(ckks(), [2.0, 3.0])
    agrees(constants, lambda y: ts.ckks_tensor(ckks(), [[1, 1], [5, 6]], batch=True) * y, scheme)


def test_a_vector_that_is_cut_keeps_its_kind_of_tail():
    result = ts.ckks_vector(ckks(), [*SALARIES, 1]) * [*RAISES, 1]
    restored = session("trim").client.restore(session("trim").send(result, [2, 0]))
    assert (restored * 12).decrypt() == pytest.approx([1_008_000, 792_000], rel=1e-5)


def test_bfv_vectors_pack_as_natively():
    context = ts.context(ts.SCHEME_TYPE.BFV, 8192, plain_modulus=1032193)
    keyless = Session(context, scheme="trim")
    for result in (x := ts.bfv_vector(context, [1, 2, 3]), x * [4, 5, 6], x + [4, 5, 6]):  # noqa: RUF005
        restored = keyless.client.restore(keyless.send(result))
        packed = [ts.BFVVector.pack_vectors([y, y]).decrypt() for y in (restored, result)]
        assert packed[0] == packed[1]


def test_the_level_needs_no_secret():
    result = ts.ckks_vector(ckks(), [1.5]) * 2
    response, [native] = respond(result), result.ciphertext()
    with role("client"):
        y = ts.ckks_vector_from(ts.context_from(public("trim")), response)
        [ours] = y.ciphertext()
        for name in (
            "coeff_modulus_size",
            "poly_modulus_degree",
            "size",
            "parms_id",
            "is_ntt_form",
        ):
            assert getattr(ours, name)() == getattr(native, name)()
        assert ours.scale == native.scale
        with pytest.raises(fc.KeyMismatchError):
            ours[0]


def test_the_limit_on_restoring_counts_the_results_own_primes(monkeypatch):
    result = ts.ckks_tensor(ckks(), [1.0, 2.0]) * 1.0 * 1.0
    response, size = session("trim").send(result), 2 * 2 * 8 * 8192
    monkeypatch.setattr(limits, "RESTORED_BYTES", size)
    assert session("trim").client.restore(response).decrypt().raw == pytest.approx([1, 2], abs=1e-3)
    monkeypatch.setattr(limits, "RESTORED_BYTES", size - 1)
    with pytest.raises(fc.UnsupportedError, match="restoring"):
        session("trim").client.restore(response)
