"""A Sphinx extension for the reference: its pages, and a link from each mention of a name."""

import inspect
import pkgutil
import re

from docutils import nodes
from sphinx import addnodes

import eafix


def reference_pages(api_map):
    """A file name and a page for each section of docs/api.md, with the names in its table."""
    for title, body in re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", api_map, re.S | re.M):
        names = re.findall(r"`([\w.]+)`", "".join(re.findall(r"^\|.*", body, re.M)))
        entries = "\n".join(_entry(f"eafix.{name}") for name in names)
        yield title.lower().replace(" ", "-"), f"{title}\n{'=' * len(title)}\n\n{entries}"


def _entry(path):
    value = pkgutil.resolve_name(path)
    if not inspect.isclass(value):
        return f".. autofunction:: {path}\n"
    if issubclass(value, Exception):
        return f".. autoexception:: {path}\n"
    entry = f".. autoclass:: {path}\n"
    to_write = getattr(value, "__abstractmethods__", ())  # these go first
    for name in sorted(_own_members(value), key=lambda name: name not in to_write):
        kind = "property" if isinstance(getattr(value, name), property) else "method"
        entry += f"\n   .. auto{kind}:: {name}\n"
    return entry


def _own_members(kind):
    """The methods and properties that are not internal, nor described under a public base."""
    described = {base for parent in _public_bases(kind) for base in parent.__mro__}
    for name in dict.fromkeys(name for base in kind.__mro__ for name in vars(base)):
        if name[0] != "_" and (author := _author(kind, name)) and author not in described:
            yield name


def _author(kind, name):
    """The class that wrote a method's or a property's docstring, if that is meant for users."""
    for base in kind.__mro__:
        member = getattr(base, name, None)
        function = member.fget if isinstance(member, property) else member
        is_written_here = getattr(function, "__qualname__", None) == f"{base.__name__}.{name}"
        is_ours = base.__module__.startswith("eafix.")
        if is_written_here and name in vars(base) and is_ours and member.__doc__:
            return None if member.__doc__.startswith("Internal:") else base
    return None


def _public_bases(kind):
    return [base for base in kind.__mro__[1:] if getattr(eafix, base.__name__, None) is base]


def _name_the_base(app, what, name, value, options, lines):
    """So that a reader finds the inherited methods, which are not repeated."""
    if what == "class" and (bases := _public_bases(value)):
        lines[:0] = [f"A subclass of `{bases[0].__name__}`.", ""]


def _hide_signature(app, what, name, value, options, signature, returned):
    """Where it is one that `Protocol` makes up, or one that users do not call."""
    if signature == "(*args, **kwargs)" or value in (eafix.TSP, eafix.Run):
        return "", None
    return None


def _link_names(app, doctree):
    """Make `solve`, `eafix.plot.tour(...)` or a docstring's type a link, if it is a public name."""
    unlinked = (nodes.reference, addnodes.pending_xref, addnodes.desc_signature, nodes.title)
    for mention in list(doctree.findall(lambda node: node.tagname in ("literal", "emphasis"))):
        name = re.fullmatch(r"(?:eafix\.)?([\w.]+)(?:\(.*\))?", mention.astext(), re.S)
        if name and not isinstance(mention.parent, unlinked):
            link = addnodes.pending_xref(
                refdomain="py", reftype="obj", reftarget=f"eafix.{name[1]}"
            )
            mention.replace_self(link)
            link += mention


def setup(app):
    app.connect("autodoc-process-docstring", _name_the_base)
    app.connect("autodoc-process-signature", _hide_signature)
    app.connect("doctree-read", _link_names)
