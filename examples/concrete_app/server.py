"""Grades encrypted exam scores. Client and server meet in a folder.

python server.py publish FOLDER    compile the circuit and publish its specs
python server.py grade FOLDER      grade the scores that the client left there
"""

import sys
from pathlib import Path

import numpy as np
from concrete import fhe

STUDENTS = 24
GRADES = fhe.LookupTable([0, 0, 1, 1, 2, 3, 3, 4])


@fhe.compiler({"scores": "encrypted"})
def grade(scores):
    return GRADES[scores]


def main(step, folder):
    if step == "publish":
        circuit = grade.compile([np.full(STUDENTS, score) for score in range(8)])
        circuit.server.save(folder / "server.zip")
        (folder / "specs").write_bytes(circuit.server.client_specs.serialize())
        return
    server = fhe.Server.load(folder / "server.zip")
    keys = fhe.EvaluationKeys.deserialize((folder / "evaluation_keys").read_bytes())
    scores = fhe.Value.deserialize((folder / "request").read_bytes())
    (folder / "response").write_bytes(server.run(scores, evaluation_keys=keys).serialize())


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
