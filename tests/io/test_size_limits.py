"""A small packed file that would fill the memory is refused before it is parsed."""

import gzip

import pytest

import meio
from tests.support import problems_of


@pytest.mark.parametrize(
    ("name", "piece", "times", "fault"),
    [
        ("stages.csv.gz", b",", 11_000_000, "a row of more than 5,000,000 characters"),
        ("stages.csv.gz", b"," * 10_000 + b"\n", 10_001, "100,000,000 cells"),
        ("stages.csv.gz", b"," * 300_000 + b"\n", 2, "250,000 columns"),
        ("net.json", b"0,", 50_000_001, "50,000,000 values"),
        ("net.json", b"[],", 10_000_001, "10,000,000 lists and objects"),
    ],
    ids=["one row", "many rows", "columns", "values", "lists"],
)
@pytest.mark.thorough
def test_too_many_values(tmp_path, name, piece, times, fault):
    (tmp_path / name).write_bytes(gzip.compress(piece * times, compresslevel=1))
    assert fault in problems_of(meio.read, tmp_path / name)[0]
