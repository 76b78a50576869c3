import numpy as np
import pytest
from scipy.stats import multivariate_normal

import gpuquartet as gq
from gpuquartet.io.site_builder import SiteBuilder
from gpuquartet.model.site_spans import shortest_blocks, usual_window_size, windows_of
from gpuquartet.model.taxa import cluster_of, membership
from gpuquartet.support.blocks import BlockSums, _below_both
from gpuquartet.support.fitted_lengths import fitted_lengths


def sites_at(places, origin="variants"):
    builder = SiteBuilder(origin)
    for name, positions in places:
        builder.start_locus(name)
        builder.add_letters(["a"], b"A" * len(positions), np.array(positions))
    return builder.finish()


def block_sums(sums, locus=None):
    count = len(sums)
    locus = np.arange(count) if locus is None else locus
    return BlockSums(np.arange(count + 1), locus, np.ones(count, dtype=int), sums)


@pytest.mark.parametrize("size", [1, 7, 50, 1000])
def test_each_site_is_in_the_window_of_its_position(size):
    random = np.random.default_rng(size)
    places = [
        ("one", np.sort(random.integers(1, 200, 90))),
        ("two", np.arange(200, 330)),
        ("one", random.integers(1, 300, 20)),
    ]
    windows = windows_of(sites_at(places), size)
    wanted = [(name, (at - 1) // size * size + 1) for name, own in places for at in own]
    listed = list(zip(windows.sequences, windows.starts, strict=True))
    of_site = np.repeat(windows.window_of_piece, np.diff(windows.piece_starts))
    assert [listed[window] for window in of_site] == wanted
    assert listed == sorted(set(wanted))
    assert windows.ends[-1] == 329 and (windows.ends - windows.starts < size).all()


def test_blocks_stay_within_loci_and_short_loci_stay_whole():
    places = [("long", np.arange(1, 3001) * 1000), ("short", np.arange(1, 1001))]
    starts = shortest_blocks(sites_at(places))
    assert starts.tolist() == [*range(0, 3001, 20), 4000]
    assert usual_window_size(sites_at(places)) == 10_000
    assert len(shortest_blocks(sites_at(places[1:], "alignment"))) == 201


def test_the_normal_distribution_in_two_dimensions():
    for x, y, r in [(0, 0, 0.5), (1.2, -0.3, -0.7), (2, 2.5, 0.95), (0.4, 0.1, 0.9999)]:
        wanted = multivariate_normal.cdf([x, y], cov=[[1, r], [r, 1]])
        assert _below_both(*np.array([[x], [y], [r]]))[0] == pytest.approx(wanted, abs=1e-3)


def test_support_is_that_of_drawing_blocks_again():
    random = np.random.default_rng(0)
    sums = random.poisson(random.gamma(2, 10, (300, 12, 3)) * [1.07, 1, 1])
    drawn = random.multinomial(300, np.full(300, 1 / 300), size=20_000) @ sums.reshape(300, -1)
    drawn = drawn.reshape(-1, 12, 3)
    wanted = (drawn[..., 0] > drawn[..., 1:].max(axis=2)).mean(axis=0)
    assert wanted.min() < 0.5 and wanted.max() > 0.9
    assert block_sums(sums).support() == pytest.approx(wanted, abs=0.02)


def test_one_block_or_no_weight_supports_nothing():
    assert block_sums(np.array([[[900, 1, 2]]])).support() == pytest.approx([1 / 3])
    assert block_sums(np.zeros((50, 1, 3))).support() == pytest.approx([1 / 3])


@pytest.mark.parametrize(("linked", "left"), [(1, {256}), (8, {16, 32})])
def test_linked_neighbours_are_joined(linked, left):
    sums = np.repeat(np.random.default_rng(0).poisson(30, (256 // linked, 20, 3)), linked, axis=0)
    joined = block_sums(sums, np.arange(256) // 64).unlinked()
    assert joined.number in left and {0, 64, 128, 192, 256} <= set(joined.starts)
    assert np.array_equal(joined.sums.sum(axis=0), sums.sum(axis=0))


@pytest.mark.parametrize("corrects", [False, True])
def test_lengths_come_back_from_their_distances(corrects):
    tree, n = gq.simulate.model_tree(11, seed=1).tree, 11
    clusters = [*tree.clusters, *(cluster_of(1 << taxon, n) for taxon in range(n))]
    lengths = np.random.default_rng(0).random(len(clusters)) / 20
    inside = membership(clusters, n)
    distances = np.tensordot(lengths, inside[:, :, None] != inside[:, None], 1)
    compared = np.full((n, n), 1e6)
    compared[0, 7] = compared[7, 0] = 0
    shares = 0.75 - 0.75 * np.exp(-distances / 0.75) if corrects else distances
    fitted = fitted_lengths(tree, compared, shares * compared, corrects)
    assert fitted == pytest.approx(dict(zip(clusters, lengths, strict=True)), abs=1e-6)
    wrong = gq.simulate.model_tree(11, seed=2).tree
    assert min(fitted_lengths(wrong, compared, shares * compared, corrects).values()) == 0
