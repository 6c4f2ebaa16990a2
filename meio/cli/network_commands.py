"""`meio example`, `meio init`, `meio convert` and `meio generate`."""

import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import meio
from meio.cli import options as shared
from meio.cli.output import print_json, saving, say
from meio.errors import InputError
from meio.formatting import printable

if TYPE_CHECKING:
    from meio.ingest.completing import Imported
    from meio.model.network.network import Network

_MOST_STREAMS_SHOWN = 40
_FILES = ("stages.csv", "bom.csv", "lanes.csv", "settings.csv")
_OUTPUT = Option("--output", "-o", help="A .xlsx or .json file, or a folder for CSV files.")


def example(
    name: Annotated[str | None, Argument(help="Leave it out to list the examples.")] = None,
    output: Annotated[Path | None, _OUTPUT] = None,
    force: Annotated[bool, Option("--force", help="Replace another network that is there.")] = False,
) -> None:
    """Write a copy of an example, to edit."""
    if name is None:
        for known in meio.example_names():
            print(f"{known}: {len(meio.read(f'example:{known}'))} stages")
        return
    from meio.ingest.mapping import mapping_beside
    from meio.ingest.reading import example_folder
    from meio.io.files import make_folder, read_bytes, replacing

    name = name.removeprefix("example:")
    network, folder = meio.read(f"example:{name}"), example_folder(name)
    # An example with a mapping is there for the look of its files, so a folder gets them as they are.
    is_an_export = bool(mapping_beside(folder))
    output = output or Path(name if is_an_export else f"{name}.xlsx")
    is_copied = is_an_export and (os.path.isdir(output) or not output.suffix)
    copies = {output / file.name: read_bytes(file) for file in folder.iterdir() if is_copied}
    is_edited = any(os.path.exists(path) and read_bytes(path) != data for path, data in copies.items())
    if not force and (is_edited or _holds_other_data(output, network)):
        raise InputError(f"{output}: exists, and differs from the example; write to another place, or add --force")
    for path, data in copies.items():
        make_folder(output)
        with replacing(path) as scratch:
            scratch.write_bytes(data)
    if not copies:
        meio.write_network(network, output)
    say(f"wrote {output}")


def init(
    source: Annotated[Path, Argument(metavar="FOLDER", help="Your export: a folder, a workbook or one file.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="The mapping.  [default: meio-mapping.toml, beside the data]")
    ] = None,
) -> None:
    """Work out what an export's tables are, and write a mapping with the questions that remain."""
    from meio.ingest.mapping import MAPPING_FILE
    from meio.ingest.surveying.first_mapping import first_mapping
    from meio.io.files import output_suffix, read_bytes, write_text
    from meio.tabular import TEXT, Table, columns_of

    if not os.path.exists(source):
        read_bytes(source)  # Raises the message that explains why.
    flag = f" --mapping {output}" if output else ""
    output = output or (source if os.path.isdir(source) else source.parent) / MAPPING_FILE
    if os.path.lexists(output):
        raise InputError(f"{output}: exists, and is left as it is; edit it, or write another with -o")
    output_suffix(output, [".toml"])
    found = first_mapping(source)
    write_text(output, found.text)
    rows = [
        [look.spot, "a question" if look.is_in_doubt or look.is_unreadable else look.kind or "not read", look.why]
        for look in found.looks
    ]
    print(Table(columns_of(TEXT, "file", "table", "why"), rows))
    for fault in found.faults:
        say(f"to mend in the data: {fault}")
    count = len(found.questions)
    steps = [f"answer its {count} QUESTION{'S' * (count > 1)}"] * bool(count) + ["mend the data"] * bool(found.faults)
    todo = f"{', '.join(steps)}, and then check" if steps else "no question is open. Check"
    say(f"wrote {output}\n{todo[0].upper()}{todo[1:]} the result with: meio convert {source}{flag}")


def convert(
    network: Annotated[str, Argument(metavar="SOURCE", help="Your tables: anything that `meio solve` reads.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .xlsx, .json or .csv file, or a folder for CSV files.")
    ] = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Show and write what meio understood of your tables, with every derived figure filled in."""
    from meio.ingest.saving import write_with_remarks

    if output:
        _check_destination(output, network, flags.mapping)
    found = flags.understand(network)
    counts = {"stages": len(found.network), "bom_lines": len(found.network.bom), "period": found.network.period}
    with saving([output] if output else [], lambda path: write_with_remarks(found.network, path, _remarks(found))):
        if as_json:
            account = asdict(found.network.account) if found.network.account else None
            print_json(counts | {"streams": list(map(asdict, found.streams)), "account": account})
        else:
            _print_understood(found)
            _print_account(found.network)


def generate(
    family: Annotated[
        str,
        Argument(
            help="serial, distribution, assembly, layered, dense, pharma, synthetic-small-case or "
            "synthetic-medium-case."
        ),
    ],
    output: Annotated[Path, _OUTPUT],
    stages: Annotated[int | None, Option(help="From 5 to 1,000,000.  [default: 100]")] = None,
    seed: shared.Seed = 0,
    hybrid_share: Annotated[
        float | None, Option(help="Of inner stages, with external demand too.  [default: 0]")
    ] = None,
    fill_rate_share: Annotated[float | None, Option(help="Of stages, with a fill-rate target.  [default: 0]")] = None,
    moq_share: Annotated[float | None, Option(help="Of stages, with a minimum order quantity.  [default: 0]")] = None,
    demand_variability: Annotated[float | None, Option(help="Mean deviation over mean.  [default: 0.4]")] = None,
    lead_time_variability: Annotated[float | None, Option(help="Mean deviation over mean.  [default: 0]")] = None,
    review_period: Annotated[float | None, Option(help="Of every stage.  [default: 1]")] = None,
    commonality: Annotated[
        float | None, Option(help="0 to 1.  [default: 0.15 for layered, 0.6 for dense and pharma]")
    ] = None,
    skewed_share: Annotated[float | None, Option(help="Of demand streams, not normal.  [default: 0]")] = None,
    limited_share: Annotated[
        float | None, Option(help="Of made or bought stages, with a max_throughput.  [default: 0]")
    ] = None,
    split_share: Annotated[float | None, Option(help="Of shipped stages, with two lanes.  [default: 0]")] = None,
    stock_limits: Annotated[int | None, Option(help="Groups of stages with a limit on stock.  [default: 0]")] = None,
    stock_limit_share: Annotated[
        float | None, Option(help="Of a group's stock when no stage waits.  [default: 0.25]")
    ] = None,
) -> None:
    """Write a synthetic network."""
    network = meio.generate_network(
        family,
        stages,
        seed,
        hybrid_share=hybrid_share,
        fill_rate_share=fill_rate_share,
        moq_share=moq_share,
        demand_variability=demand_variability,
        lead_time_variability=lead_time_variability,
        review_period=review_period,
        commonality=commonality,
        skewed_share=skewed_share,
        limited_share=limited_share,
        split_share=split_share,
        stock_limits=stock_limits,
        stock_limit_share=stock_limit_share,
    )
    meio.write_network(network, output)
    say(f"wrote {output}: {len(network):,} synthetic stages")


def _check_destination(output: Path, source: str, mapping: Path | None) -> None:
    """What is written must not replace what was read, nor be read later together with it."""
    from meio.ingest.mapping import mapping_beside
    from meio.ingest.saving import file_names
    from meio.ingest.sources import files_of

    written = [output / name for name in file_names()]
    shared.refuse_overwriting([output, *written], source, mapping)
    if os.path.isdir(output) and (others := set(files_of(output, None)) - {output, *written}):
        raise InputError(
            f"{output}: holds {min(others).name}, which would be read with the network; use another folder"
        )
    if output.suffix.lower() == ".csv" and (beside := mapping_beside(output)):
        raise InputError(f"{output}: would be read through {beside}; write a .xlsx or .json file, or to another folder")


def _print_understood(found: "Imported") -> None:
    from meio.tabular import COUNT, FACTOR, STAGE, Column, Kind, Table, columns_of

    network = found.network
    period = f"; a period is a {network.period}" if network.period else ""
    lanes = f"; lanes: {len(network.lanes):,}" if network.lanes else ""
    locations = len({stage.location for stage in network})
    print(f"stages: {len(network):,}; locations: {locations:,}; BOM lines: {len(network.bom):,}{lanes}{period}")
    streams = found.streams
    if len(streams) > _MOST_STREAMS_SHOWN:
        streams = sorted(streams, key=lambda stream: -stream.mean)[:_MOST_STREAMS_SHOWN]
        print(
            f"The {len(streams)} largest of {len(found.streams):,} streams; --json, and the tables written, have all."
        )
    columns = [
        *STAGE,
        *columns_of(FACTOR, "mean", "deviation"),
        Column("demand_class", heading="class"),
        Column("periods", COUNT),
        Column("periods_with_demand", COUNT, "with demand"),
        Column("remarks", Kind(", ".join, is_figure=False)),
    ]
    if streams:
        print(Table.of(streams, columns))


def _print_account(network: "Network") -> None:
    from meio.report.account_report import account_lines, account_table

    if network.account and network.account.tables:
        print(f"\n{account_table(network.account)}")
        for line in account_lines(network.account):
            print(printable(line))


def _remarks(found: "Imported") -> dict[str, list[Any]]:
    """The derived figures that are no part of a network, for each stage."""
    remarks: dict[str, list[Any]] = {}
    by_stage = {
        (each.location, each.material): asdict(each) | {"remarks": ", ".join(each.remarks)} for each in found.streams
    }
    for name in ("mean", "deviation", "demand_class", "periods", "periods_with_demand", "remarks") if by_stage else ():
        remarks[f"history_{name}"] = [by_stage.get(stage.key, {}).get(name) for stage in found.network]
    return remarks


def _holds_other_data(path: Path, network: object) -> bool:
    files = [path / name for name in _FILES] if os.path.isdir(path) else [path]
    with suppress(InputError):
        return bool(meio.read(path) != network)
    return any(os.path.exists(file) and os.path.getsize(file) for file in files)
