"""Every format that meio writes for itself to read carries its name and a version. Results name the release too."""

from __future__ import annotations

from dataclasses import dataclass

import meio
from meio.errors import InputError
from meio.model.network.saved_form import NETWORK_STAMP

RELEASE_KEY = "meio_version"


def release() -> dict[str, str]:
    """The key, or the column, that says which meio wrote a file. `document_text` adds it to every JSON document."""
    return {RELEASE_KEY: meio.__version__}


def written_by() -> str:
    """The same in words, for a workbook, a page or a picture."""
    return f"meio {meio.__version__}"


@dataclass(frozen=True)
class Format:
    """A file format, and the version that meio writes now."""

    name: str
    version: int

    @property
    def stamp(self) -> dict[str, str | int]:
        """The keys that open a document of this format."""
        return {"format": self.name, "version": self.version}

    def check(self, place: object, name: object, version: object) -> None:
        """Refuse another format, or a version that this release cannot know."""
        if name != self.name:
            found = "has no format" if name is None else f"has the format {name!r}"
            raise InputError(f"{place}: {found}, where {self.name!r} is needed; give a file of that kind")
        if isinstance(version, bool) or not isinstance(version, int | float) or version < 1 or version % 1:
            raise InputError(f"{place}: version {version!r} is not a version of {self.name}; write {self.version}")
        if version > self.version:
            raise InputError(
                f"{place}: is {self.name} version {version}, and this meio reads up to {self.version}; upgrade meio"
            )


NETWORK = Format(NETWORK_STAMP["format"], NETWORK_STAMP["version"])
MAPPING = Format("meio-mapping", 3)
PLAN = Format("meio-plan", 3)
SCHEDULE = Format("meio-schedule", 2)
RECOMMENDATION = Format("meio-recommendation", 1)
NAME_MAP = Format("meio-names", 1)
SUITE = Format("meio-suite", 2)
RESULT = Format("meio-result", 2)
