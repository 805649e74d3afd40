"""Names, signatures, flags and routes that programs rely on. A release's list never changes."""

import enum
import inspect
import types
from pathlib import Path

import fhe_compress
from fhe_compress import adapter, cli, pir


def signature(function):
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def describe(name, item):
    if not inspect.isclass(item) or isinstance(item, types.GenericAlias):
        yield name + (signature(item) if inspect.isfunction(item) else "")
    elif issubclass(item, Exception):
        yield f"{name}: {item.__base__.__name__}"
    else:
        is_abstract = getattr(item, "_is_protocol", False) or issubclass(item, enum.Enum)
        made_by_us = is_abstract or item.__name__ in ("Launch", "Plan", "Tradeoff")
        yield name + ("" if made_by_us else signature(item))
        fields = getattr(item, "__dataclass_fields__", ())
        for member in sorted({*dir(item), *fields}):
            if not member.startswith("_"):
                found = getattr(item, member, None)
                yield f"{name}.{member}" + (signature(found) if inspect.isroutine(found) else "")


def commands(name, command):
    for parameter in command.params:
        yield " ".join([name, *parameter.opts])
    for child, each in getattr(command, "commands", {}).items():
        yield f"{name} {child}"
        yield from commands(f"{name} {child}", each)


def surface():
    for module in (fhe_compress, pir, adapter):
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    yield from commands("fhe-compress", cli.main)


def test_the_surface_is_the_pinned_one():
    assert sorted(surface()) == Path(__file__).with_name("surface.txt").read_text().splitlines()


def test_all_that_was_released_can_still_be_called():
    """A signature may gain optional parameters at its end."""
    current = set(surface())
    for released in Path(__file__).parent.glob("v*/surface.txt"):
        for line in set(released.read_text().splitlines()) - current:
            opening = line.removesuffix(")") + ", "
            [now] = [each for each in current if each.startswith(opening)]
            assert all("=" in each for each in now.removeprefix(opening).split(", ")), line
