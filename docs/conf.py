"""Sphinx settings. Build with: sphinx-build -W docs docs/_build"""

import logging
import os
from typing import Any

from sphinx import addnodes

import rlsanalysis

# The notice would be captured as the output of an example.
os.environ["RLSANALYSIS_COMPILE_NOTICE"] = "0"
# MDAnalysis logs which of its own optional packages are missing.
logging.getLogger("MDAnalysis").setLevel(logging.ERROR)

project = "rlsanalysis"
author = "The rlsanalysis developers"
copyright = f"2026, {author}"
release = rlsanalysis.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # puts MathJax beside the pages, so that formulas are typeset without a network
    "sphinx_click",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = "rlsanalysis"
html_static_path = ["static"]
html_css_files = ["manual.css"]

default_role = "code"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
# Smart quotes would turn the two hyphens of a flag in a help text into a dash.
smartquotes = False
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "tutorials",
    "nested_sections": False,
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "capture_repr": (),
}


def skip_fields(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """The fields of a named tuple are described under its Attributes, and have only Python's own docstring."""
    if str(member.__doc__).startswith("Alias for field number"):
        return True
    return None


def name_plot_functions(app: Any, domain: str, kind: str, content: Any) -> None:
    """Show `plot.profile` with its module, since there is a `profile` too."""
    for signature in content.parent.findall(addnodes.desc_signature):
        if signature.get("module") == "rlsanalysis.plot":
            signature.insert(0, addnodes.desc_addname("plot.", "plot."))


def setup(app: Any) -> None:
    app.connect("object-description-transform", name_plot_functions)
    app.connect("autodoc-skip-member", skip_fields)
