"""The rules of the source that import-linter does not see."""

import ast
import doctest
import inspect
import re
from collections import Counter, defaultdict
from pathlib import Path

import pytest

import rydscar as rs

SOURCE = Path(rs.__file__).parent
TREES = {
    path.relative_to(SOURCE): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(SOURCE.rglob("*.py"))
}
PUBLIC = {
    name: getattr(module, name) for module in (rs, rs.models, rs.thermal) for name in module.__all__
}
# The modules that may import others inside a function, and why. `cli` does it for --help's sake.
LATE_IMPORTS = {
    # The conveniences `lattice.sum` and `lattice.sectors`.
    "lattices/lattice.py": {"rydscar.operators.words", "rydscar.operators.symmetries"},
    "lattices/sector.py": {"rydscar.hilbert.basis"},  # `space.configurations`.
    "lattices/product_state.py": {"rydscar.hilbert.state"},  # Their sums and products.
    # The convenience `operator.matrix`, and printing as sums of words.
    "operators/algebra.py": {"rydscar.hilbert.matrix", "rydscar.operators.printing"},
    "runtime/display.py": {"rydscar.runtime.bars"},  # Rich is slow to import.
    "results/base.py": {"rydscar.results"},  # HDF5 is slow to import.
    "mps/ground.py": {"rydscar.mps.multi_start"},  # So is TeNPy.
    # PETSc is optional.
    "solve.py": {"rydscar.distributed.shared_levels", "rydscar.distributed.shared_quench"},
}


def is_own(node):
    return ast.unparse(node.value) in ("self", "cls", "super()")


def test_private_attributes_are_read_only_in_the_folder_that_defines_them():
    defined, read = defaultdict(set), set()
    for path, tree in TREES.items():
        folder = path.parts[0]
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined[folder].add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[folder].add(node.id)
            elif isinstance(node, ast.Attribute) and is_own(node):
                defined[folder].add(node.attr)
            elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                read.add((folder, node.attr, path.as_posix()))
    of_python = {"_asdict", "_fields", "_replace", "_getframe"}
    assert [entry for entry in read if entry[1] not in defined[entry[0]] | of_python] == []


def test_no_import_of_the_package_hides_in_a_function():
    found = defaultdict(set)
    for path, tree in TREES.items():
        functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
        for node in (inner for function in functions for inner in ast.walk(function)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("rydscar"):
                found[path.as_posix()].add(node.module)
    assert {path: late for path, late in found.items() if "cli/" not in path} == LATE_IMPORTS


def test_no_two_classes_have_one_name():
    nodes = (node for tree in TREES.values() for node in tree.body)
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def public_annotations():
    """The place, whether a caller receives the value, and the annotation as text."""
    for name, item in PUBLIC.items():
        members = {name: item}
        if inspect.isclass(item):
            members = {f"{name}.{key}": getattr(item, key) for key in dir(item) if key[0] != "_"}
            for cls in item.__mro__:
                for key, kind in inspect.get_annotations(cls).items():
                    if key[0] != "_":
                        yield f"{name}.{key}", True, str(kind)
            if issubclass(item, rs.Lattice):
                members[name] = item.__init__
        for place, member in members.items():
            if inspect.isfunction(function := getattr(member, "fget", member)):
                for key, kind in inspect.get_annotations(function).items():
                    yield f"{place}({key})", key == "return", str(kind)


def test_no_public_signature_says_any():
    """Plain data, such as `settings`, is a dict of anything."""
    bare = re.compile(r"(typing\.)?Any( \| None)?")
    assert [place for place, _, kind in public_annotations() if bare.fullmatch(kind)] == []


def test_every_class_that_users_receive_can_be_imported():
    nodes = (node for tree in TREES.values() for node in tree.body)
    classes = {node.name for node in nodes if isinstance(node, ast.ClassDef)}
    received = (kind for _, is_received, kind in public_annotations() if is_received)
    named = {word for kind in received for word in re.findall(r"\w+", kind)}
    assert "ScarTower" in named
    assert named & classes - set(PUBLIC) == set()


def test_every_public_function_says_what_it_returns_and_has_an_example():
    texts = {name: item.__doc__ for name, item in PUBLIC.items() if inspect.isfunction(item)}
    assert [
        name for name, text in texts.items() if "Returns:" not in text or ">>>" not in text
    ] == []


def test_every_public_method_has_an_example_or_overrides_one_that_has():
    def has_example(cls, name):
        family = (*cls.__mro__, *cls.__subclasses__())
        return any(">>>" in (getattr(each, name, "").__doc__ or "") for each in family)

    classes = [item for item in PUBLIC.values() if inspect.isclass(item)]
    methods = [
        (cls, name)
        for cls in classes
        for name, member in inspect.getmembers(cls, inspect.isroutine)
        if name[0] != "_" and (getattr(member, "__module__", None) or "").startswith("rydscar")
    ]
    assert (rs.Spectrum, "overlaps") in methods
    assert [method for method in methods if not has_example(*method)] == []


EXAMPLES = [
    example
    for name, item in PUBLIC.items()
    for example in doctest.DocTestFinder().find(item, name, globs={})
    if example.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_examples_in_docstrings_run(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "import pulser" in example.docstring:
        pytest.importorskip("pulser")
    if "From the example of load_program" in example.docstring:
        doctest.run_docstring_examples(rs.load_program, {})
    assert doctest.DocTestRunner().run(example).failed == 0
