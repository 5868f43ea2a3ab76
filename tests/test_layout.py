"""The package can be taken in a folder at a time, and no modules import each other."""

import graphlib
from collections import Counter

import grimp

from tests.conftest import ROOT


def test_no_folder_has_more_than_eighteen_modules():
    counts = Counter(path.parent for top in ("hfdask", "tests") for path in (ROOT / top).rglob("*.py"))
    assert {folder: count for folder, count in counts.items() if count > 18} == {}


def test_no_modules_import_each_other_in_a_cycle():
    graph = grimp.build_graph("hfdask", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) - {module} for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(graph.modules)
