"""Sphinx's settings. The source folder is the repository, so links work there and on the site."""

import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import fractional_fft
import slantstack

project, release = "slantstack", slantstack.__version__
author = "The slantstack developers"
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/api/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# Two hyphens begin an option, and are no dash.
smartquotes = False
# `make notebooks` runs them, and they keep their outputs.
nb_execution_mode = "off"
default_role = "literal"

autodoc_mock_imports = ["torch"]
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_preserve_defaults = True
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "pydata_sphinx_theme"
html_title = f"slantstack {release}"
html_theme_options = {"header_links_before_dropdown": 7, "show_toc_level": 2}
html_sidebars = {"docs/index": [], "docs/tutorial": []}
html_additional_pages = {"index": "start.html"}
html_static_path, html_css_files = ["theme/site.css"], ["site.css"]
# In full, since autosummary would look in the source folder.
templates_path = [str(Path(__file__).parent / "theme")]
html_show_copyright = False
# A page that is opened from disk may not fetch the others.
html_show_search_summary = False

# Such as `fbp`, `ss.read` or `phantoms.chest()`. Plain words like `image` must name their module.
_NAME = re.compile(r"(?:ss\.|slantstack\.)?([\w.]+)(?:\(.*\))?")
_PUBLIC = {name: f"slantstack.{name}" for name in slantstack.__all__}
_PUBLIC |= {name: f"slantstack.{name}" for name in ("autograd", "compat")}
_PUBLIC |= {name: f"fractional_fft.{name}" for name in fractional_fft.__all__}
_PUBLIC |= {"op": "slantstack.Operator"}


def _link_names(app: Sphinx, page: nodes.document) -> None:
    """Code in the text links to the page of the public name that it is."""
    for code in list(page.findall(nodes.literal)):
        match = _NAME.fullmatch(code.astext())
        head, dot, rest = match[1].partition(".") if match else ("", "", "")
        is_free = not isinstance(code.parent, nodes.reference | addnodes.pending_xref | nodes.title)
        # Alone, these two are a variable and an extra.
        if is_free and head in _PUBLIC and code.astext() not in ("op", "plot"):
            target = _PUBLIC[head] + dot + rest
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target)
            code.replace_self(link)
            link += code


def _is_a_field(app: Sphinx, what: str, name: str, member: object, *_: object) -> bool | None:
    """A named tuple's fields are described under Attributes, and would be listed again."""
    return str(member.__doc__).startswith("Alias for field number") or None


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _link_names)
    app.connect("autodoc-skip-member", _is_a_field)
