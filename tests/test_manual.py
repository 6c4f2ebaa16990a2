"""The notebook, and the site as a reader with no network gets it."""

import importlib
import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import meio
from tests.support import awkward, missing

ROOT = Path(__file__).parent.parent
SITE = ROOT / "build" / "site"
# A script named *_side runs in another tool's environment.
SCRIPTS = sorted(path for path in (ROOT / "benchmarks").glob("[a-z]*.py") if not path.stem.endswith("_side"))


def test_the_readme_groups_the_pages_as_the_site_does():
    index, readme = ((ROOT / name).read_text("utf-8") for name in ("docs/index.md", "README.md"))
    of_site = {name: pages.split() for name, pages in re.findall(r"(?s):caption: (.*?)\n:hidden:\n(.*?)```", index)}
    of_readme = {
        name: re.findall(r"(?m)^\| \[.*?\]\((?:docs/)?(.*?)\.\w+\)", table.lower())
        for name, table in re.findall(r"(?m)^### (For .*)\n((?:[^#\n].*\n|\n)*)", readme)
    }
    assert list(of_site) == ["For planners", "For OR teams", "For contributors"]
    assert of_readme == of_site


@pytest.mark.thorough
def test_the_notebook_runs_and_shows_what_its_text_says(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "notebook.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    claims = """
assert {each.status for each in [plan, limited, *plans]} == {"optimal"}
assert all(abs(each.cost / plan.cost - 1) < 1e-5 for each in plans[:3]) and abs(plans[3].cost - plan.cost) > 0.1
assert equivalence.verdict == "equivalent" and all(each.objective for each in equivalence.optima)
assert meio.summarise(plan).single_echelon.amount > 1
at_plant = [sum(stage.safety_stock for stage in each if stage.location == "Plant") for each in (plan, limited)]
assert at_plant[1] <= 200.01 < at_plant[0] and limited.cost > plan.cost
"""
    notebook.cells.append(nbformat.v4.new_code_cell(claims))
    NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    results = [output.data for output in outputs if output.output_type == "execute_result"]
    assert len(results) >= 8
    assert [result["text/plain"] for result in results if "<table" not in result.get("text/html", "")] == []


def test_names_stay_text_in_a_notebook():
    plan = meio.solve(awkward())
    for result in (plan, meio.summarise(plan)):
        assert "<img" not in result._repr_html_()
        assert "&lt;img" in result._repr_html_()


@pytest.mark.thorough
def test_the_built_site_works_offline():
    from playwright.sync_api import sync_playwright

    if not (SITE / "index.html").exists():
        missing("site", "the site is not built; run: sphinx-build -W docs build/site")
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        missing("browser", "there is no chromium on PATH")
    surprises = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(offline=True)
        page.on("pageerror", lambda error: surprises.append(error))
        page.on("requestfailed", lambda request: surprises.append(request.url))

        def visit(name, query=""):
            page.goto((SITE / f"{name}.html").as_uri() + query)
            return page.locator("article")

        model = visit("model")
        assert model.locator("math msqrt").count() > 2
        assert model.locator("math mfrac").first.bounding_box()["height"] > 25
        assert not re.search(r"\\[a-z]+|\$`", model.inner_text())
        assert visit("notebook").locator(".cell_output table").count() >= 8
        api = visit("api")
        assert [name for name in meio.__all__ if not api.locator(f'[id="meio.{name}"]').count()] == []
        visit("search", "?q=Siegmund").locator("a", has_text="The model").first.wait_for()
    assert surprises == []


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_benchmark_imports(script):
    assert importlib.import_module(f"benchmarks.{script.stem}").__doc__


def test_the_docs_name_only_benchmarks_that_exist():
    text = " ".join(page.read_text("utf-8") for page in (ROOT / "docs").rglob("*.md"))
    named = set(re.findall(r"python -m benchmarks\.(\w+)", text))
    assert named
    assert named <= {script.stem for script in SCRIPTS}
