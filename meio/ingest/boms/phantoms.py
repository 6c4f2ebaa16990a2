"""Takes the phantoms out of a network: each one's parts go straight into what it feeds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from meio.formatting import counted
from meio.ingest.draft import Draft, Part, Record, figure, key_of, tidied
from meio.io.tables.cells import read_flag
from meio.model.network.problems import TableName, Unreadable
from meio.model.network.records import StageKey, label


def marked(draft: Draft, kind: TableName) -> list[bool]:
    """Which records are phantoms. In a column of types, the word marks them."""
    records = draft.parts[kind].records
    cells = [record.pop("phantom", None) for record in records]
    if any(words := ["phantom" in str(cell).casefold() for cell in cells]):
        return words
    flags = list(map(read_flag, cells))
    for index, flag in enumerate(flags):
        if isinstance(flag, Unreadable):
            draft.problems.add(kind, index, "phantom", flag.reason)
    return [flag is True for flag in flags]


def dissolve_phantoms(draft: Draft, sold: set[StageKey]) -> None:
    """The recipes must be settled, so that each line gives the units for one unit. `sold` have a history."""
    stages, bom = draft.parts["stages"], draft.parts.get("bom") or Part([], lambda *_: "")
    if not (stages.has("phantom") or bom.has("phantom")):
        return
    row_of = {key_of(stage): at for at, stage in enumerate(stages.records)}
    phantoms = {key for key, flag in zip(map(key_of, stages.records), marked(draft, "stages"), strict=True) if flag}
    flagged = {at for at, flag in enumerate(marked(draft, "bom") if bom.records else ()) if flag}
    lines_of: dict[tuple[object, object], list[int]] = defaultdict(list)
    for at, line in enumerate(bom.records):
        lines_of[line.get("location"), line.get("material")].append(at)

    def recipe(location: str, material: str) -> list[int]:
        return lines_of.get((location, material)) or lines_of.get((None, material), [])

    def parts(stage: Record, key: StageKey, amount: float, path: tuple[str, ...]) -> Iterator[tuple[int, float]]:
        for at in recipe(*key):
            own, quantity = (
                (key[0], str(bom.records[at].get("component"))),
                amount * (figure(bom.records[at], "quantity") or 0),
            )
            if (own not in phantoms and at not in flagged) or not quantity:
                yield at, quantity
            elif own[1] in path or not recipe(*own) or len(path) > 100:
                fault = "goes into itself" if recipe(*own) else "has no recipe of its own"
                draft.problems.add("bom", at, "component", f"{own[1]!r} is a phantom, and {fault}; correct that")
            else:
                dissolved.add(own)
                if own in row_of and (added := figure(stages.records[row_of[own]], "added_cost")):
                    stage["added_cost"] = tidied((figure(stage, "added_cost") or 0) + quantity * added)
                yield from parts(stage, own, quantity, (*path, own[1]))

    dissolved: set[StageKey] = set()
    lines, origins = [], []
    for key, stage in ((key, stages.records[at]) for key, at in row_of.items() if key not in phantoms):
        if stage.get("supplier", key[0]) != key[0]:
            continue
        amounts: dict[object, Record] = {}
        for at, quantity in parts(stage, key, 1.0, (key[1],)):
            line = (
                bom.records[at]
                | {"location": key[0], "material": key[1]}
                | ({"quantity": tidied(quantity)} if quantity else {})
            )
            if (first := amounts.setdefault(line.get("component"), line)) is line:
                lines.append(line)
                origins.append(at)
            elif figure(first, "quantity"):
                first["quantity"] = tidied(first["quantity"] + quantity)
    still_used = {(line["location"], line.get("component")) for line in lines}
    gone = phantoms | {
        key for key in dissolved if key in row_of and key not in still_used and not _is_wanted(draft, key, row_of, sold)
    }
    for key in sorted(key for key in phantoms if _is_wanted(draft, key, row_of, sold)):
        fault = f"{label(key)} is a phantom, which has no stock, so it cannot be sold or shipped; clear the mark"
        draft.problems.add("stages", row_of[key], "phantom", fault)
    draft.problems.raise_any()
    # Lines of a material that has no stage stay, for the network to refuse.
    made = {material for _, material in (*row_of, *dissolved)}
    kept = [(line, at) for line, at in zip(lines, origins, strict=True) if key_of(line) not in gone]
    kept += [(line, at) for at, line in enumerate(bom.records) if line.get("material") not in made]
    if len(stages.names("location")) == 1:
        kept = [({column: cell for column, cell in line.items() if column != "location"}, at) for line, at in kept]
    bom.rearrange([line for line, _ in kept], [at for _, at in kept])
    stages.leave_out(sorted(row_of[key] for key in gone), "of phantoms, whose parts go straight into what they feed")
    if gone | dissolved:
        draft.conversions.append(f"{counted(len(gone | dissolved), 'phantom')} to their parts")


def _is_wanted(draft: Draft, key: StageKey, row_of: dict[StageKey, int], sold: set[StageKey]) -> bool:
    """Whether a stage has customers other than the recipes at its own site."""
    takers = (
        record for record in (*draft.stages, *draft.lanes) if record.get("supplier") == key[0] != record.get("location")
    )
    return (
        "demand_mean" in draft.stages[row_of[key]]
        or key in sold
        or any(record.get("material") == key[1] for record in takers)
    )
