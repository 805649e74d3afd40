import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import fuzzing

TARGETS = pytest.mark.parametrize("name", fuzzing.TARGETS)


@TARGETS
def test_the_samples_are_valid(name):
    for sample, use in fuzzing.TARGETS[name]():
        use(sample)


@TARGETS
@settings(max_examples=150)
@given(
    case=st.binary(min_size=1, max_size=1),
    edits=st.lists(st.binary(min_size=5, max_size=5), min_size=1, max_size=3),
)
def test_edited_bytes_give_a_result_or_our_error(name, case, edits):
    fuzzing.run(name, case + b"".join(edits))
