"""What the results that have a record for each stage share."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Generic, TypeVar

from meio.model.network.records import StageKey


class StageRecord:
    """A record about one stage."""

    __slots__ = ()
    location: str
    material: str

    @property
    def key(self) -> StageKey:
        """The stage's location and material."""
        return self.location, self.material


Record = TypeVar("Record", bound=StageRecord)


class ByStage(Generic[Record]):
    """Gives its `stages` in order, or by location and material."""

    stages: tuple[Record, ...]

    @cached_property
    def _by_key(self) -> dict[StageKey, Record]:
        return {stage.key: stage for stage in self.stages}

    def __getitem__(self, key: StageKey) -> Record:
        return self._by_key[key]

    def __contains__(self, key: object) -> bool:
        return key in self._by_key

    def __iter__(self) -> Iterator[Record]:
        return iter(self.stages)
