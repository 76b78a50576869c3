"""The table's nodes, NEXUS trees, data frames and the report's provenance."""

import json
import pickle
import re
import shlex
import shutil
import subprocess
import sys
from io import StringIO
from urllib.parse import unquote

import dendropy
import pytest
from table_rows import rows_of

import gpuquartet as gq
from examples import ROOT
from gpuquartet.io.tsv import names_cell, names_in_cell, tsv
from gpuquartet.model.tree import quoted

AWKWARD = ["a b", "O'Neil", "x,y", "p:q;", "[c]", "(d)", 'e"f', "2", "g=h|%41", "ñ_é", "{i}", "=j"]
ROOTS = ["none", "a tip", "the first tip", "a clade", "the rest"]


def genes_on(names, seed=0):
    species = gq.simulate.model_tree(len(names), height=4, seed=seed)
    text = "\n".join(map(str, gq.simulate.gene_trees(species, 30, seed=seed)))
    return re.sub(r"t(\d+)", lambda tip: quoted(names[int(tip[1]) - 1]), text)


def inferred(names, root, seed=0):
    genes = genes_on(names, seed)
    tree = gq.infer(genes).tree
    clade = sorted(min(tree.splits(), key=lambda side: (abs(len(side) - 4), sorted(side))))
    rest = [name for name in names if name not in clade]
    outgroups = dict(zip(ROOTS, [None, tree.taxa[-1:], tree.taxa[:1], clade, rest], strict=True))
    return gq.score(genes, tree, outgroup=outgroups[root] and list(outgroups[root]))


def loaded(text, schema):
    return dendropy.Tree.get(data=text, schema=schema, preserve_underscores=schema == "newick")


def listed(value):
    return [value] if isinstance(value, str) else [unquote(name) for name in value if name != " "]


def below(node):
    return {leaf.taxon.label for leaf in node.leaf_iter()}


@pytest.mark.parametrize("root", ROOTS)
@pytest.mark.parametrize("seed", range(3))
def test_a_row_names_its_node_and_clade(root, seed):
    result = inferred(AWKWARD, root, seed)
    inner = loaded(str(result.tree), "newick").preorder_internal_node_iter()
    nodes = dict(enumerate(inner, len(AWKWARD) + 1))
    rows = rows_of(result.table())
    assert len({row["node"] for row in rows}) == len(AWKWARD) - 3
    for row in rows:
        node, clade = nodes[int(row["node"])], set(names_in_cell(row["clade"]))
        assert below(node) == clade != set(result.tree.names_in(result.outgroup))
        assert set(names_in_cell(row["taxa"])) in (clade, set(AWKWARD) - clade)
        assert float(node.label) == pytest.approx(float(row["pp1"]), abs=1e-6)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is absent")
@pytest.mark.parametrize("root", ["none", "a clade"])
def test_the_documented_snippet_joins_in_ape(root, tmp_path):
    if subprocess.run(["Rscript", "-e", "library(ape)"], capture_output=True).returncode:
        pytest.skip("R lacks ape")
    result = inferred([f"s_{number}" for number in range(20)], root)
    (tmp_path / "species.nwk").write_text(str(result.tree))
    (tmp_path / "branches.tsv").write_text(result.table())
    snippet = re.search(r"```r\n(.*?)```", (ROOT / "docs/figures.md").read_text(), re.S)[1]
    check = "cat(sum(sapply(strsplit(branches$clade, ','), getMRCA, phy=tree) == branches$node))"
    (tmp_path / "join.R").write_text(snippet + check)
    assert subprocess.check_output(["Rscript", "join.R"], cwd=tmp_path) == b"17"


@pytest.mark.parametrize("root", ROOTS)
def test_dendropy_finds_each_value_on_its_node(root):
    result = inferred(AWKWARD, root)
    tree = loaded(result.annotated(), "nexus")
    assert below(tree.seed_node) == set(AWKWARD) and tree.is_rooted == (root != "none")
    rows = {frozenset(names_in_cell(row["taxa"])): row for row in rows_of(result.table())}
    seen = 0
    for number, node in enumerate(tree.preorder_internal_node_iter(), len(AWKWARD) + 1):
        values, clade = node.annotations.values_as_dict(), frozenset(below(node))
        row = rows.get(clade) or rows.get(frozenset(AWKWARD) - clade)
        if row is None:
            assert not values
            continue
        seen += 1
        assert values.pop("node") == str(number) and values.pop("support") == row["pp1"]
        assert set(map(unquote, values.pop("clade"))) == clade
        assert {key: listed(value) for key, value in values.items()} == {
            key: names_in_cell(cell)
            for key, cell in row.items()
            if cell != "NA" and key not in ("node", "clade")
        }
    assert seen == len(rows) + (root in ("a clade", "the rest"))
    assert all(node.edge_length is not None for node in tree if node.parent_node)
    assert gq.read(StringIO(result.annotated()))[0] == result.tree


def test_a_network_cannot_be_annotated():
    with pytest.raises(gq.InputError, match="network"):
        gq.split_decomposition(genes_on(AWKWARD)).annotated()


@pytest.mark.parametrize(
    "words",
    [
        "infer genes",
        "infer genes --outgroup 2",
        "score genes --tree genes",
        "gene-flow genes",
        "simulate tree --taxa 6",
        "simulate genes --taxa 6 --genes 3 --missing 0.2",
    ],
)
def test_a_tree_file_named_nex_is_nexus(command, tmp_path, words):
    (tmp_path / "genes").write_text(genes_on(AWKWARD))
    found = []
    for name, schema in ("t.nwk", "newick"), ("t.NEX", "nexus"), ("t.nexus", "nexus"):
        assert command(*words.split(), "-o", name)[0] == 0
        trees = dendropy.TreeList.get(
            path=tmp_path / name, schema=schema, preserve_underscores=True
        )
        found.append([[(below(x), x.label, x.edge_length) for x in tree] for tree in trees])
    assert found[0] and found[0] == found[1] == found[2]


def test_the_simulator_takes_either_form_of_a_result(command, tmp_path):
    (tmp_path / "genes").write_text(genes_on(AWKWARD))
    found = []
    for name in "t.nwk", "t.nex":
        command("infer", "genes", "-o", name)
        found.append(command("simulate", "genes", "--tree", name, "--genes", 3))
    assert found[0] == found[1] and found[0][1].count("\n") == 3


def test_cells_of_names_are_read_back():
    assert names_in_cell(names_cell(AWKWARD)) == AWKWARD


def test_a_data_frame_has_the_right_types():
    rows = [["007", 1, 1, 0.1 + 0.2, None, 2**70], ["NA", 2, None, 1, None, 1]]
    table = pickle.loads(pickle.dumps(tsv(["name", "a", "b", "c", "d", "name"], rows)))
    frame = table.to_pandas()
    assert list(frame) == ["name", "a", "b", "c", "d", "name"]
    assert list(map(str, frame.dtypes[1:5])) == ["int64", "Int64", "float64", "float64"]
    assert list(frame.iloc[:, 0]) == ["007", "NA"] and list(frame.iloc[:, 5]) == [2**70, 1]
    assert frame["c"][0] == 0.1 + 0.2 and frame["b"].isna().tolist() == [False, True]
    assert tsv(["a", "b"], []).to_pandas().shape == (0, 2)


def test_every_table_becomes_a_data_frame(monkeypatch):
    genes = genes_on(AWKWARD)
    result = gq.infer(genes)
    tables = [result.table(), result.gene_table(), result.branch_genes(), result.taxon_table()]
    for table in (*tables, gq.gene_flow(genes).table(), gq.split_decomposition(genes).table()):
        rows, frame = rows_of(table), table.to_pandas()
        assert (len(frame), list(frame)) == (len(rows), list(rows[0]))
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(gq.BackendError, match="needs pandas"):
        result.table().to_pandas()


@pytest.mark.parametrize("name", ["infer", "splits", "gene-flow"])
def test_the_report_says_how_to_repeat_the_run(command, tmp_path, name):
    (tmp_path / "my genes").write_text(genes_on(AWKWARD))
    words = [name, "my genes", "--seed", "7", "--json", "-"]
    report = json.loads(command(*words)[1])
    assert shlex.split(report["command"]) == ["gpuquartet", *words]
    assert (report["schema"], report["version"], report["seed"]) == (1, gq.__version__, 7)


def test_the_report_has_each_row():
    result = inferred(AWKWARD, "a clade")
    rows = json.loads(json.dumps(result.report()))["branches"]
    for row in rows:
        row |= {key: names_cell(row[key]) for key in ("taxa", "clade")}
    assert tsv(list(rows[0]), [list(row.values()) for row in rows]) == result.table()
