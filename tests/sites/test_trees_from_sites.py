"""Whole analyses of sites, against the literal weights and against enumeration."""

import csv
import io
import shutil
from functools import cache
from itertools import combinations, permutations

import numpy as np
import pytest
from definitions import binary_trees, quartet, quartets_of, score
from site_definitions import genotypes, group_sums, random_sites, site_weights

import gpuquartet as gq
from examples import given_splits, names, random_constraint, random_splits, splits_of, tree_of
from gpuquartet.backend import open_backend
from gpuquartet.evidence import site_scan
from gpuquartet.evidence import site_weights as weights_module
from gpuquartet.evidence.kinds import source_of
from gpuquartet.io.site_builder import SiteBuilder
from gpuquartet.model.binary_tree import BinaryTree, TreeBatch
from gpuquartet.run import checkpoint
from gpuquartet.run.job import Job
from gpuquartet.solve import solver

N = 7
SAMPLES = [{"heterozygous": 0}, {}, {"individuals": 5}, {"ploidies": (1, 2, 3), "individuals": 40}]
each_model = pytest.mark.parametrize("model", ["caster-site", "xxyy"])


def sites_for(n, seed, **settings):
    return random_sites(np.random.default_rng(seed), n, **SAMPLES[seed % 4] | settings)


@cache
def example(model, seed):
    """The sites, their weights by site and by quartet, and each binary tree's score."""
    sites = sites_for(N, seed, length=25).on_taxa(names(N))
    by_site = site_weights(sites, model)
    total = by_site.sum(axis=0)
    weights = {quartet(*four): total[four] for four in permutations(range(N), 4)}
    return sites, by_site, weights, {tree: score(tree, N, weights) for tree in binary_trees(N)}


def check_best(result, scores, rivals):
    own, margin = scores[splits_of(result.tree)], result.rounding + 1e-9
    assert result.score == pytest.approx(own, abs=margin) and own >= max(rivals) - margin
    assert result.upper_bound is None or result.upper_bound >= max(scores.values()) - margin
    assert result.rounding <= 0.05 * max(scores.values())  # most of these weights cancel


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text), delimiter="\t"))


def outcome(result):
    return result.report() | {"seconds": None, "notes": None, "backend": None}, result.table()


@each_model
@pytest.mark.parametrize("way", ["listing", "subset-dp"])
def test_whole_proofs(backend_name, monkeypatch, poor_start, model, way):
    monkeypatch.setattr(solver, "FALLBACK_TAXA", 0)
    for seed in range(4) if backend_name == "cpu" else [2]:
        sites, _, _, scores = example(model, seed)
        method = "optimal" if way == "listing" else way
        result = gq.infer(sites, method, model=model, backend=backend_name)
        check_best(result, scores, scores.values())
        ties = sum(x > max(scores.values()) - 1e-9 for x in scores.values())
        assert result.optimal and result.optimal_trees in (ties, None if result.rounding else ties)
        assert outcome(result) == outcome(gq.infer(sites, method, model=model, threads=1))


@each_model
@pytest.mark.parametrize("holds_table", [True, False])
def test_proofs_by_regions(only_regions, poor_start, model, holds_table):
    given = 0
    for seed, clades in enumerate((4, 5, 6, 5)):
        only_regions(clades, on_table=holds_table, listing=seed < 3)
        sites, _, _, scores = example(model, seed)
        result = gq.infer(sites, model=model, seed=seed)
        check_best(result, scores, [x for t, x in scores.items() if given_splits(result) <= t])
        given += len(result.proved_given)
        assert result.used_table == holds_table
    assert 0 < given < 4 * (N - 4)


@each_model
@pytest.mark.parametrize("has_all_taxa", [True, False])
def test_constraints(poor_start, model, has_all_taxa):
    for seed in range(4):
        sites, _, _, scores = example(model, seed)
        constraint, quartets = random_constraint(N, seed, has_all_taxa)
        result = gq.infer(sites, model=model, constraint=constraint)
        allowed = {t: x for t, x in scores.items() if quartets <= quartets_of(t, range(N))}
        assert splits_of(result.tree) in allowed
        check_best(result, scores, allowed.values())


@each_model
@pytest.mark.parametrize("seed", range(4))
def test_moves_gain_what_they_say(model, seed):
    sites, _, _, scores = example(model, seed)
    backend = open_backend("cpu")
    evidence = source_of(sites, model=model).evidence(Job(backend))
    scorer, unit = evidence.move_scorer(backend), float(evidence.scale.unit)

    def score_of(tree):
        return scores[splits_of(gq.Tree(sites.taxa, tree.clusters))]

    starts = [tree_of(random_splits(N, seed + k), N).clusters for k in (0, 9)]
    batch = TreeBatch(*(BinaryTree.from_clusters(N, clusters) for clusters in starts))
    gains, checked = scorer.gains(batch), 0
    for subtree in range(2 * batch.ways):
        number, way = divmod(subtree, batch.ways)
        entry = batch.across[subtree - way % 3 + (way + 1) % 3]
        if entry >= 0:
            found = gains.crossing_gains(np.array([subtree]), np.array([entry]))[:, 0] * unit
            wanted = []
            for turn in (1, 2):
                moved = BinaryTree.from_clusters(N, starts[number])
                moved.move(way, (entry - entry % 3 + (entry + turn) % 3) % batch.ways)
                wanted.append(score_of(moved) - score_of(batch.trees[number]))
            assert sorted(found) == pytest.approx(sorted(wanted), abs=1e-4 * max(scores.values()))
            checked += 1
    assert checked > N


@each_model
@pytest.mark.parametrize("seed", [1, 3])
def test_scores_of_any_trees_and_the_list_of_quartets(model, seed):
    sites, _, weights, _ = example(model, seed)
    binary = sorted(random_splits(N, seed), key=sorted)
    for splits in (binary, binary[1:], binary[:1], []):
        shown = quartets_of(splits, range(N))
        resolved = {frozenset().union(*q) for q in shown}
        left = sum(w for q, w in weights.items() if frozenset().union(*q) not in resolved)
        result = gq.score(sites, tree_of(splits, N), model=model, unresolved="1/3")
        wanted = sum(weights[q] for q in shown) + left / 3
        assert result.score == pytest.approx(wanted, abs=result.rounding + 1e-9)
        assert result.total_weight is None and len(result.branches) == len(splits)
    listed = {
        quartet(*map(names(N).index, four)): float(weight)
        for four, weight in gq.quartets(sites, model=model).items()
    }
    for a, b, c, d in combinations(range(N), 4):
        three = [quartet(a, b, c, d), quartet(a, c, b, d), quartet(a, d, b, c)]
        lowered = np.array([weights[q] for q in three]) - min(0, *(weights[q] for q in three))
        assert [listed.get(q, 0) for q in three] == pytest.approx(lowered, rel=1e-4, abs=1e-4)


@each_model
def test_the_tables_of_branches_windows_and_loci(model, tmp_path):
    sites, by_site, _, _ = example(model, 2)
    result = gq.infer(sites, model=model, window_size=10)
    branches, windows = rows_of(result.table()), rows_of(result.windows())
    assert [(row["sequence"], row["start"], row["end"]) for row in windows[: 4 * 4 : 4]] == [
        *(("locus0", *span) for span in (("1", "10"), ("11", "20"), ("21", "25"))),
        ("locus1", "1", "10"),
    ]
    leads = np.zeros((3, N - 3, 3))
    for number, row in enumerate(windows):
        branch, locus = branches[number % (N - 3)], int(row["sequence"][-1])
        groups = [[names(N).index(t) for t in branch[f"group_{g}"].split(",")] for g in "abcd"]
        own = by_site[25 * locus + int(row["start"]) - 1 : 25 * locus + int(row["end"])]
        wanted = group_sums(own.sum(axis=0), groups)
        assert row["taxa"] == branch["taxa"]
        assert [float(row[f"s{k}"]) for k in "123"] == pytest.approx(wanted, rel=1e-5, abs=1e-6)
        leads[locus, number % (N - 3)] += wanted
    totals = [[float(branch[f"f{k}"]) for k in "123"] for branch in branches]
    assert np.array(totals) == pytest.approx(leads.sum(axis=0), rel=1e-5, abs=1e-6)
    leads = leads[:, :, 0] - leads[:, :, 1:].max(axis=2)
    for locus, row in enumerate(rows_of(result.gene_table())):
        own = slice(25 * locus, 25 * locus + 25)
        total = by_site[own].sum(axis=0)
        weights = {quartet(*four): total[four] for four in permutations(range(N), 4)}
        called = np.array(genotypes(sites)[own]) != ""
        assert float(row["score"]) == pytest.approx(score(splits_of(result.tree), N, weights), 1e-5)
        assert int(row["taxa"]) == len(set(sites.taxon_of_sample[called.any(axis=0)]))
        assert (leads[locus] > 1e-9).sum() <= int(row["agreeing"]) <= (leads[locus] > -1e-9).sum()
    assert all(0 <= float(row["block_support"]) <= 1 for row in branches)
    assert len(result.tree.lengths) == 2 * N - 3
    assert "warning: support is from 3 blocks" in result.summary()
    result.plot(tmp_path / "tree.svg")
    result.window_plot(tmp_path / "windows.svg")
    assert "substitutions per site" in (tmp_path / "tree.svg").read_text()
    assert "locus2" in (tmp_path / "windows.svg").read_text()


@pytest.fixture
def many_steps(monkeypatch):
    monkeypatch.setattr(site_scan, "CALLS_IN_A_PART", 1)
    monkeypatch.setattr(weights_module, "LEAST_STEP_BYTES", 1)


@each_model
def test_a_checkpoint_changes_nothing(monkeypatch, tmp_path, many_steps, model):
    sites, saved, write = sites_for(12, 2, length=400), [], checkpoint.write_file

    def keep(path, writer):
        write(path, writer)
        saved.append(shutil.copy(path, tmp_path / str(len(saved))))

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(checkpoint, "write_file", keep)
        whole = gq.infer(sites, model=model, checkpoint=tmp_path / "run")
    assert len({int(np.load(path).get("count.words", 0)) for path in saved}) > 2
    for path in saved:
        assert outcome(gq.infer(sites, model=model, checkpoint=path)) == outcome(whole)
    for other, options in ((sites, {"heterozygotes": "missing"}), (sites_for(12, 6), {})):
        with pytest.raises(gq.InputError, match="other input or options"):
            gq.infer(other, model=model, checkpoint=saved[0], **options)


def test_the_bootstrap_draws_whole_blocks():
    loci = {"long": ["AACCC"] * 30, "short": ["ACACC"] * 3, "too": ["AACCC"] * 2}
    builder = SiteBuilder("loci")
    for name, columns in loci.items():
        builder.start_locus(name)
        builder.add_letters("abcde", "".join(map("".join, zip(*columns, strict=True))).encode())
    result = gq.infer(builder.finish(), model="xxyy", bootstrap=100)
    share = next(s["bootstrap"] for s in result.splits if s["taxa"] == ["a", "b"])
    # It loses where the long locus is not drawn, unless the short one is drawn at most once.
    assert share == pytest.approx(1 - 4 / 27, abs=0.08)


def test_an_alignment_keeps_its_default_and_counts_heterozygotes_under_a_model_of_sites():
    alignment = gq.Alignment({"a": "AAAMG", "b": "AAAAG", "c": "CCAcT", "d": "CCAYA"})
    assert "long branches" in (summary := gq.infer(alignment, max_distance=3).summary())
    assert "`model='caster-site'`" in summary
    assert gq.infer(alignment, model="xxyy").score == 2.25
    assert gq.infer(alignment, model="xxyy", heterozygotes="missing").score == 2
    assert "long branches" not in gq.infer(alignment, model="caster-site").summary()
    for options, message in (
        ({"heterozygotes": "both"}, "is for the models"),
        ({"model": "xxyy", "max_distance": 3}, "not for a model of sites"),
        ({"model": "xxyy", "heterozygotes": "one"}, "both or missing"),
    ):
        with pytest.raises(gq.InputError, match=message):
            gq.infer(alignment, **options)
    with pytest.raises(gq.InputError, match="takes DNA"):
        gq.infer(gq.Alignment(dict.fromkeys("abcd", "EFILPQ")), model="xxyy")


@pytest.mark.parametrize(("height", "is_hinted"), [(0.003, True), (0.1, False)])
def test_lengths_are_substitutions_and_shallow_data_get_a_hint(height, is_hinted):
    true = gq.simulate.model_tree(6, height=height, seed=1)
    result = gq.infer(gq.simulate.alignment(true, 200_000), model="caster-site")
    assert result.tree.lengths == pytest.approx(true.tree.lengths, abs=height / 8)
    assert ("`model='xxyy'`" in result.summary()) == is_hinted


@each_model
def test_sites_that_tell_nothing_say_so(model):
    result = gq.infer(gq.Alignment(dict.fromkeys("abcd", "ACGT") | {"e": "----"}), model=model)
    assert result.score == 0 and "resolves no quartet" in result.summary()
    assert "there is no data for e" in result.summary()


def test_the_command_writes_windows(command, tmp_path):
    assert command("simulate", "alignment", "--taxa", 6, "--sites", 900, "-o", "a.fa")[0] == 0
    flags = ("--windows", "w.tsv", "--window-size", 500, "--window-plot", "w.png")
    assert command("infer", "a.fa", "--model", "xxyy", *flags)[0] == 0
    assert len(rows_of((tmp_path / "w.tsv").read_text())) == 2 * 3
    assert (tmp_path / "w.png").read_bytes().startswith(b"\x89PNG")
    code, _, messages = command("infer", "a.fa", "--window-plot", "w.png")
    assert code and "--windows needs a model of sites" in messages
