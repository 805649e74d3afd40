"""Half a seeded minute of random applications. `make programs` runs many more."""

import collections

import pytest

from support import programs


@pytest.mark.parametrize(("library", "count"), [("tenseal", 12), ("openfhe", 15), ("concrete", 3)])
def test_launched_programs_behave_as_native_ones(library, count):
    outcomes = collections.Counter(
        programs.check(library, seed, is_keyed=seed % 4 == 0) for seed in range(count)
    )
    assert outcomes["agreed"] >= count / 2
