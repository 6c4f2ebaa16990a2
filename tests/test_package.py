"""The public interface, the order of imports, and the examples in the docs."""

import ast
import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

import networkx
import pytest

import meio

ROOT = Path(__file__).parent.parent
LAYERS = [
    "arrays errors formatting tabular result",
    "runtime",
    "model",
    "formulations io",
    "solvers ingest",
    "simulation",
    "planning",
    "report",
    "study",
    "cli",
]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These pages' examples take over two seconds.
SLOW_PAGES = {"README.md", "backtest.md", "bench.md", "erp.md", "formulations.md", "solvers.md", "tutorial.md"}
SLOW_PAGES |= {"limits.md", "plugins.md", "monthly-run.md", "orders.md", "page.md", "recommend.md", "solver-study.md"}


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text()
    assert {"read", "solve", "formulate", "export", "evaluate", "Network", "Stage"} <= set(meio.__all__)
    for name in meio.__all__:
        assert getattr(meio, name).__doc__
        assert f"`{name}" in manual


@pytest.fixture(scope="module")
def imports():
    """The modules of meio that each one imports, wherever in its text."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "meio").rglob("*.py")}

    def named_in(path):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))

    return {module: paths.keys() & set(named_in(path)) for module, path in paths.items()}


def test_imports_point_only_up_the_layers(imports):
    rank = {name: level for level, names in enumerate([*LAYERS, "__init__ __main__"]) for name in names.split()}
    for module, others in imports.items():
        for other in others:
            assert rank[other.split(".")[1]] <= rank[module.split(".")[1]], f"{module} imports {other}"


def test_a_network_without_a_history_loads_none_of_its_checks():
    code = "import meio, sys; meio.read('example:illustrative'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert [name for name in loaded if ".sense." in name] == ["meio.ingest.sense.long_times"]


def test_no_modules_import_each_other_in_a_circle(imports):
    assert list(networkx.simple_cycles(networkx.DiGraph(imports))) == []


def headings(page):
    """The anchors of a page, as GitHub and the site make them."""
    titles = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_docs_links_work(page):
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in headings(target), f"{path}#{anchor}"


def test_the_changelog_and_the_citation_have_this_version():
    assert re.search(r"(?m)^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"))[1] == meio.__version__
    assert f"\nversion: {meio.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def pages_with_examples():
    for page in PAGES:
        if re.search(r"(?m)^```(console|pycon)", page.read_text("utf-8")):
            marks = [pytest.mark.thorough] if page.name in SLOW_PAGES else []
            yield pytest.param(page, id=page.relative_to(ROOT).as_posix(), marks=marks)


@pytest.mark.filterwarnings("ignore::meio.MeioWarning")
@pytest.mark.parametrize("page", list(pages_with_examples()))
def test_the_docs_examples_work(page, cli, tmp_path):
    """``console`` blocks are run, and must print what they show; ``pycon`` blocks are doctests."""
    text, names = page.read_text(), {}
    for kind, title, body in re.findall(r'(?ms)^```(\w+)(?: title="(.*?)")?\n(.*?)^```', text):
        if title:
            (tmp_path / title).write_text(body)
        elif kind == "pycon":
            example = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
        elif kind == "console":
            for command, shown in re.findall(r"(?m)^\$ meio (.*)\n((?:[^$].*\n|\n)*)", body):
                done = cli(*shlex.split(command))
                assert done.code == 0, done.err
                assert all(line in done.out + done.err for line in shown.splitlines() if line != "..."), done.out
