"""Random Concrete applications."""

import functools
import tempfile
from pathlib import Path

import numpy as np
from concrete import fhe

from fhe_compress_concrete.hooks import keep_exit_status

from . import Program, launched, pick, picks

keep_exit_status()

BITS = 3
STORAGE = ["file", "bytes", "keys alone", "keys last", "relayed", "worker"]


def lookup(x, random):
    table = random.integers(0, 1 << BITS, 64)
    return fhe.univariate(lambda value: table[value % 64])(x)


OPERATIONS = {
    "x + c": lambda x, random: x + int(random.integers(1, 3)),
    "c - x": lambda x, random: int(random.integers(0, 4)) - x,
    "x + x": lambda x, random: x + x,
    "x + list": lambda x, random: x + random.integers(0, 3, x.shape or None),
    "x * list": lambda x, random: x * random.integers(1, 3, x.shape or None),
    "lookup": lookup,
    "reverse": lambda x, random: x[::-1] if x.shape else x,
    "first": lambda x, random: x[0] if x.shape else x,
}
OUTPUTS = {
    "one": lambda y, x, clear: y,
    "two": lambda y, x, clear: (y, x - 9),
    "with a clear one": lambda y, x, clear: (y, clear),
    "with a constant": lambda y, x, clear: (y, fhe.zeros(2)),
}


def generate(random):
    shape, storage = pick(random, [(), (3,), (2, 2), (14,)]), pick(random, STORAGE)
    operations, outputs = picks(random, OPERATIONS, 2), pick(random, OUTPUTS)
    has_second_round, is_seeded = (random.random(2) < 0.3).tolist()
    value, has_neighbours = random.integers(0, 1 << BITS - 1, shape), random.random() < 0.3
    if random.random() < 0.3:  # the ends of the range that the circuit is compiled for
        value = random.choice([0, (1 << BITS - 1) - 1], shape)
    if has_second_round:  # a function that can take its own output
        operations, outputs = [("lookup", 0)], "one"

    def function(x, clear):
        y = x + 0
        for operation, seed in operations:
            y = OPERATIONS[operation](y, np.random.default_rng(seed))
        return OUTPUTS[outputs](y, x, clear)

    inputs = [
        (np.full(shape, each) if shape else each, 1)
        for each in range(1 << BITS - 1 + has_second_round)
    ]
    circuit = fhe.Compiler(function, {"x": "encrypted", "clear": "clear"}).compile(
        inputs,
        composable=has_second_round,
        compress_evaluation_keys=is_seeded,
        compress_input_ciphertexts=is_seeded and not has_second_round,
        dump_artifacts_on_unexpected_failures=False,
        p_error=2**-40,
    )
    specs = circuit.client.specs.serialize()

    def new_client():
        return fhe.Client(fhe.ClientSpecs.deserialize(specs))

    def load_keys(client, files):
        if storage != "file":
            client.keys.load_from_bytes(files["secret"])
            return
        with tempfile.NamedTemporaryFile() as file:
            Path(file.name).write_bytes(files["secret"])
            client.keys.load(file.name)

    @functools.cache
    def keys(is_keyed, uploads):
        with launched("client", uploads=uploads, **({"scheme": "paillier"} if is_keyed else {})):
            client = new_client()
            client.keygen()
            secret = client.keys.serialize()
            own = fhe.Keys.deserialize(secret) if storage == "keys alone" else client.keys
            return {"secret": secret, "public": own.evaluation.serialize()}

    def ask(files):
        load_keys(client := new_client(), files)
        encrypted = client.encrypt(value if shape else int(value), 1)
        files["request"], files["clear"] = (each.serialize() for each in encrypted)

    def save(files, values):
        files["response"], *files["rest"] = (each.serialize() for each in values)

    def load(files):
        return tuple(map(fhe.Value.deserialize, [files["response"], *files["rest"]]))

    def serve(files):
        arguments = (fhe.Value.deserialize(files[name]) for name in ("request", "clear"))
        results = circuit.server.run(
            *arguments, evaluation_keys=fhe.EvaluationKeys.deserialize(files["public"])
        )
        save(files, results if isinstance(results, tuple) else [results])
        return []

    def pass_on(files):
        save(files, load(files))
        return []

    def read(files):
        client, results = new_client(), load(files) if storage == "keys last" else None
        if neighbour := has_neighbours and new_client():
            neighbour.keygen()
        load_keys(client, files)
        results = results or load(files)
        values = client.decrypt(*results)
        files["request"] = results[0].serialize()
        return [("values", np.array(each)) for each in (values if len(results) > 1 else [values])]

    between = {"relayed": [("client", pass_on)], "worker": [("server", pass_on)]}.get(storage, [])
    return Program(
        [shape, storage, operations, outputs, has_second_round, is_seeded],
        keys,
        ask,
        [("server", serve), *between, ("client", read)] * (1 + has_second_round),
        compresses=outputs != "with a clear one",  # a clear value is smaller as it is
    )
