"""Builds the manual as a site that needs no network: ``sphinx-build -W docs build/site``."""

import re
from pathlib import Path
from xml.etree.ElementTree import tostring

from docutils import nodes
from latex2mathml.converter import convert_to_element

import meio

project = "meio"
author = "The meio maintainers"
release = meio.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# A summary is fetched from its page, which a browser forbids for a site that is opened as files.
html_show_search_summary = False
html_theme = "furo"
html_title = f"meio {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"
highlight_language = "text"

myst_heading_anchors = 4
myst_fence_as_directive = ["math"]
nb_execution_mode = "force"
nb_execution_in_temp = nb_execution_raise_on_error = True
nb_execution_timeout = 120

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = napoleon_use_ivar = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

_FROM_THE_ROOT = {"overview": "README.md", "changelog": "CHANGELOG.md"}


def _from_repository_markdown(app, name, source):
    """The pages are written to read well in the repository too, so a few of their forms are adapted here."""
    text = source[0]
    if name in _FROM_THE_ROOT:
        text = (Path(app.srcdir).parent / _FROM_THE_ROOT[name]).read_text("utf-8")
        text = re.sub(r"\]\((?!http|#)(docs/)?", lambda link: "](" if link[1] else "](../", text)
        app.env.note_dependency(f"../{_FROM_THE_ROOT[name]}")
    if name == "benchmarks":
        text += "\n```{toctree}\n:hidden:\n:glob:\n\nbenchmarks/*\n```\n"
    text = text.replace("](../CHANGELOG.md", "](changelog.md")
    text = re.sub(r"\$`([^`\n]+)`\$", r"{math}`\1`", text)
    text = re.sub(r'(?m)^```(\w+) title="(.*?)"$', r"```{code-block} \1\n:caption: \2\n", text)
    source[0] = re.sub(r"(?m)^(```(?:\{code-block\} )?)csv$", r"\1text", text)


def _write_mathml(translator, node):
    """Browsers draw MathML themselves, so equations need no script."""
    is_block = isinstance(node, nodes.math_block)
    element = convert_to_element(node.astext().strip(), display="block" if is_block else "inline")
    # The converter passes a command that it does not know through as a name.
    if unknown := [text for text in element.itertext() if text.startswith("\\")]:
        raise ValueError(f"{node.source}, line {node.line}: cannot render {unknown[0]}")
    markup = tostring(element, encoding="unicode").replace("&amp;#x", "&#x")
    translator.body.append(f'<div class="equation">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def _join_attribute_names(app, what, name, thing, options, lines):
    """Of attributes that share a description, Sphinx would take all before the last space for a type."""
    lines[:] = [re.sub(r"^:ivar ([^:]+):", lambda field: f":ivar {field[1].replace(' ', '')}:", line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", _join_attribute_names, priority=600)
    app.connect("source-read", _from_repository_markdown)
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
