"""Random TenSEAL applications."""

import copy
import functools

import numpy as np
import tenseal as ts

from . import Program, launched, pick, picks

# The scheme, the dimension, the primes' bits or the plaintext modulus, the scale, and settings.
PARAMETERS = [
    ("ckks", 4096, (34, 25, 25, 25), 25, ()),
    ("ckks", 4096, (44, 28, 37), 28, ("symmetric",)),
    ("ckks", 4096, (60, 20, 29), 20, ("auto_rescale",)),
    ("ckks", 4096, (44, 28, 37), 28, ("auto_relin",)),
    ("ckks", 8192, (60, 40, 40, 60), 40, ()),
    ("bfv", 4096, 1032193, 0, ()),
    ("bfv", 4096, 40961, 0, ("symmetric",)),
]
STORAGE = ["private", "lazy", "secret apart", "private beside", "new context", "relayed"]


def shape_of(x):
    return [x.size()] if isinstance(x, ts.BFVVector) else x.shape


def numbers(random, x, shape=None):
    shape = shape_of(x) if shape is None else shape
    if isinstance(x, ts.BFVVector | ts.BFVTensor):
        return random.choice([-3, -2, 2, 3], shape).tolist()
    return (random.choice([-1, 1], shape) * random.uniform(0.5, 2, shape)).tolist()


def in_place(x, random):
    x += numbers(random, x, ())
    return x


EITHER = {
    "-x": lambda x, random: -x,
    "x + c": lambda x, random: x + numbers(random, x, ()),
    "x += c": in_place,
    "c - x": lambda x, random: numbers(random, x, ()) - x,
    "x * c": lambda x, random: x * numbers(random, x, ()),
    "x + plain": lambda x, random: x + numbers(random, x),
    "x * plain": lambda x, random: x * numbers(random, x),
    "x + x": lambda x, random: x + x,
    "x * x": lambda x, random: x * x,
    "polyval": lambda x, random: x.polyval(numbers(random, x, 2)),
    "copy": lambda x, random: pick(random, [type(x).copy, copy.copy, copy.deepcopy])(x),
    "sum": lambda x, random: x.sum(),
}
VECTORS = EITHER | {
    "dot": lambda x, random: x.dot(numbers(random, x)),
    "mm": lambda x, random: x.mm(numbers(random, x, (min(x.size(), 12), 3))),
    "pack": lambda x, random: type(x).pack_vectors([x, -x]),
}
TENSORS = EITHER | {
    "transpose": lambda x, random: x.transpose(),
    "reshape": lambda x, random: x.reshape([int(np.prod(shape_of(x)))]),
}
LINEAR = ("-x", "x * c", "x * plain", "x + x", "copy", "sum", "dot", "mm", "transpose", "pack")


def new_context(scheme, dimension, moduli, scale, settings):
    kind = (
        ts.ENCRYPTION_TYPE.SYMMETRIC if "symmetric" in settings else ts.ENCRYPTION_TYPE.ASYMMETRIC
    )
    if scheme == "bfv":
        return ts.context(ts.SCHEME_TYPE.BFV, dimension, moduli, encryption_type=kind, n_threads=1)
    context = ts.context(ts.SCHEME_TYPE.CKKS, dimension, -1, list(moduli), kind, n_threads=1)
    context.global_scale = 2**scale
    for setting in set(settings) - {"symmetric"}:
        setattr(context, setting, False)
    return context


@functools.cache
def keys(parameters, is_keyed, uploads):
    with launched(
        "client", uploads=uploads, **({"scheme": "paillier", "outputs": 4} if is_keyed else {})
    ):
        context = new_context(*parameters)
        if parameters[1] == 4096:  # larger ones take seconds to load and to copy
            context.generate_galois_keys()
        return {"private": context.serialize(save_secret_key=True), "public": context.serialize()}


def generate(random):
    parameters, storage = pick(random, PARAMETERS), pick(random, STORAGE)
    scheme, dimension, _, scale, settings = parameters
    kind = pick(random, ["vector", "vector", "tensor", "batched"])
    shape = pick(
        random,
        [(1,), (3,), (8,), (12,), (2500,), (5000,)] if kind == "vector" else [(2, 2), (3, 1)],
    )
    plain = random.integers(1, 4, shape) * (1 if scheme == "bfv" else 0.6)
    operations = VECTORS if kind == "vector" else TENSORS
    is_large, has_neighbours = random.random(2) < 0.3
    if is_large and scheme == "ckks":  # from a fifth of the last level's limit to three times it
        plain = plain * 2.0 ** (parameters[2][0] - scale - 1 + random.uniform(-3, 1))
        operations = {name: each for name, each in operations.items() if name in LINEAR}
    elif is_large:
        plain = parameters[2] // 2 - plain + 1
    served, afterwards, second = (picks(random, operations, most) for most in (3, 4, 2))
    has_second_round, as_bytearray = random.random(2) < 0.3
    name = f"{scheme}_{'vector' if kind == 'vector' else 'tensor'}"
    if storage == "new context":  # whose relinearization and Galois keys are another secret's
        afterwards = [each for each in afterwards if each[0] in ("-x", "x + c", "x * c", "x + x")]

    if "symmetric" in settings and storage in ("secret apart", "private beside"):
        # Natively, copying a tensor of such a public context raises. A response needs no copy.
        afterwards = [each for each in afterwards if each[0] not in ("copy", "c - x")]

    def apply(x, chosen, seen):
        """An operation that the library refuses is noted and left out."""
        for operation, seed in chosen:
            try:
                if shape_of(x):  # the library crashes on most uses of a scalar tensor
                    x = operations[operation](x, np.random.default_rng(seed))
            except (ValueError, AttributeError) as error:
                seen.append((operation, str(error)))
        return x

    def ask(files):
        options = {"batch": True} if kind == "batched" else {}
        context, values = (
            ts.context_from(files["private"], 1),
            (plain * files.get("factor", 1)).tolist(),
        )
        files["request"] = getattr(ts, name)(context, values, **options).serialize()

    def serve(files):
        context = ts.context_from(
            bytearray(files["public"]) if as_bytearray else files["public"], 1
        )
        x = getattr(ts, f"{name}_from")(context, files["request"])
        files["response"] = apply(
            x, second if "response" in files else served, seen := []
        ).serialize()
        return seen

    def relay(files):
        y = getattr(ts, f"{name}_from")(ts.context_from(files["public"], 1), files["response"])
        files["response"] = y.serialize()
        return [("relayed shape", shape_of(y)), ("is public", y.context().is_public()), *states(y)]

    def read(files):
        private = ts.context_from(files["private"], 1)
        context, secret, _ = private, [], has_neighbours and new_context(*parameters)
        if storage in ("secret apart", "private beside"):
            context, secret = ts.context_from(files["public"], 1), [private.secret_key()]
        elif storage == "new context":
            context, secret = new_context(*parameters), [private.secret_key()]
        if storage == "lazy":
            y = getattr(ts, f"lazy_{name}_from")(files["response"])
            y.link_context(context)
        else:
            y = getattr(ts, f"{name}_from")(context, files["response"])
        seen = [] if storage == "private beside" else describe(y, secret)
        y = apply(y, afterwards, seen)
        files["request"] = y.serialize()
        return seen + describe(y, secret) + states(y)

    steps = [("server", serve), *[("client", relay)] * (storage == "relayed"), ("client", read)]
    return Program(
        [
            parameters,
            storage,
            kind,
            shape,
            is_large,
            served,
            afterwards,
            has_second_round and second,
        ],
        functools.partial(keys, parameters),
        ask,
        steps * (1 + has_second_round),
        noise=scale and 8 * dimension / 2**scale,
        compresses="auto_relin" not in settings,
        shrink=1 / 16 if is_large and scheme == "ckks" else 1,
    )


def describe(y, secret):
    values = y.decrypt(*secret)
    return [("shape", shape_of(y)), ("values", np.array(getattr(values, "raw", values)))]


def states(y):
    return [("states", [(c.coeff_modulus_size(), c.scale, c.size()) for c in y.ciphertext()])]
