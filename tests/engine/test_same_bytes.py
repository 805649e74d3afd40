"""A response does not depend on the kernel's path, the threads, or what was compressed before."""

import numpy as np
import pytest
import tenseal as ts

import fhe_compress as fc
from fhe_compress import kernel

VALUES = np.arange(2048) % 7


@pytest.fixture(scope="module", params=["ckks", "bfv"])
def encrypted(request):
    if request.param == "bfv":
        context = ts.context(ts.SCHEME_TYPE.BFV, 4096, 65537)
    else:
        context = ts.context(ts.SCHEME_TYPE.CKKS, 4096, coeff_mod_bit_sizes=[45, 30, 34])
        context.global_scale = 2**30
    encrypt = getattr(ts, f"{request.param}_vector")
    return context, lambda count: encrypt(context, VALUES[:count].tolist())


@pytest.mark.parametrize(("scheme", "count"), [("trim", 3), ("trim", 2048), ("lattice", 2)])
def test_every_path_and_thread_count_gives_the_same_bytes(encrypted, scheme, count, monkeypatch):
    context, encrypt = encrypted
    client, result = fc.Client(context, scheme=scheme), [encrypt(count) for _ in range(3)]
    key, responses = client.compression_key(), set()
    for threads, path in enumerate(reversed(kernel.available()), 1):
        monkeypatch.setenv("FHE_COMPRESS_KERNEL", path)
        compressor = fc.Compressor(key, threads)
        assert compressor.plan(result).scheme == scheme
        responses.add(response := compressor.compress(result))
        assert np.allclose(client.decrypt(response), VALUES[:count], rtol=0, atol=1e-2)
    assert len(responses) == 1


def test_a_remembered_plan_serves_only_its_own_shape(encrypted):
    context, encrypt = encrypted
    key = fc.Client(context, scheme="trim").compression_key()
    used, short, long = fc.Compressor(key), encrypt(4), encrypt(2048)
    cases = [(short, None), (long, None), (long, [1, 2]), (long, [2, 3]), ([short] * 2, None)]
    for case in [*cases, (short * 2, None), (encrypt(4), None), *cases]:
        assert used.compress(*case) == fc.Compressor(key).compress(*case)
