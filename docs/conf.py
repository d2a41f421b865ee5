"""Sphinx's settings for the manual. `make docs` builds it."""

import sys
from pathlib import Path
from typing import Any

import crnlib

sys.path.insert(0, str(Path(__file__).parent))
from config_keys import config_tables

project = html_title = "crnlib"
release = crnlib.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
exclude_patterns = ["site"]

myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"  # it needs no font or script from elsewhere
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_sphinx = html_show_copyright = html_use_index = False


def _add_config_keys(_: Any, page: str, source: list[str]) -> None:
    if page == "config":
        source[0] += config_tables()


def setup(app: Any) -> None:
    from pygments.lexers.special import TextLexer

    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _add_config_keys)
