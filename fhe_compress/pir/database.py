"""A database with its hint: building one, and changing a record."""

import dataclasses
import os
from dataclasses import dataclass, field

import numpy as np

from ..wire import frame
from ..wire.key import SEED_BYTES
from . import buckets, search
from .keys import KeyForm
from .messages import Content, Parameters
from .paper import matrix as paper
from .records import MOST_RECORD_BYTES, Hint, Progress, Records
from .ring import matrix as ring
from .ring.geometry import RingGeometry

_GROWTH = 1.25  # of all buckets, when one is full: many more keys then fit with no further build


@dataclass
class Database:
    parameters: Parameters
    records: Records = field(repr=False)
    hint: Hint = field(repr=False)

    @classmethod
    def of(cls, parameters: Parameters, records: Records, progress: Progress = None) -> "Database":
        shape, seed = parameters.geometry, parameters.seed
        if isinstance(shape, RingGeometry):
            return cls(parameters, records, ring.make_hint(shape, seed, records, progress))
        return cls(parameters, records, paper.make_hint(shape, seed, records, progress))

    def update(self, index: int, record: Records) -> None:
        shape, seed = self.parameters.geometry, self.parameters.seed
        band, column = divmod(index, shape.columns)
        if isinstance(shape, RingGeometry):
            change = ring.hint_change(seed, column, self.records[index], record)
        else:
            change = paper.hint_change(shape, seed, column, self.records[index], record)
        self.write(index, record, self.hint[band] + change)

    def write(self, index: int, record: Records, band_hint: Hint) -> None:
        self.records[index] = record
        self.hint[index // self.parameters.geometry.columns] = band_hint

    def widened(self, least: int) -> "Database":
        """A copy whose records have at least so many bytes."""
        old = self.parameters.geometry
        size = min(MOST_RECORD_BYTES, max(least, int(old.record_size * _GROWTH)))
        shape = search.choose(old.count, size, None, self.parameters.version)
        records = np.pad(self.records, ((0, 0), (0, size - old.record_size)))
        return Database.of(dataclasses.replace(self.parameters, geometry=shape), records)

    def upgraded(self, prefer: str | None, progress: Progress) -> "Database":
        """The same records in the newest format. The seed stays, since it places the keys."""
        shape = search.choose(len(self.records), self.records.shape[1], prefer)
        parameters = dataclasses.replace(self.parameters, geometry=shape, version=frame.PIR_VERSION)
        return Database.of(parameters, self.records, progress)


def build(
    records: Records,
    content: Content,
    prefer: str | None,
    progress: Progress,
    version: int = frame.PIR_VERSION,
) -> Database:
    shape = search.choose(records.shape[0], records.shape[1], prefer, version)
    parameters = Parameters(shape, os.urandom(SEED_BYTES), content, version=version)
    return Database.of(parameters, records, progress)


def build_buckets(
    items: buckets.Items,
    key_form: KeyForm,
    prefer: str | None,
    progress: Progress,
    version: int = frame.PIR_VERSION,
) -> Database:
    seed = os.urandom(SEED_BYTES)
    records = buckets.fill(seed, items, key_form)
    shape = search.choose(records.shape[0], records.shape[1], prefer, version)
    return Database.of(
        Parameters(shape, seed, Content.BUCKETS, key_form, version), records, progress
    )
