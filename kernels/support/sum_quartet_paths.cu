// Given four groups of taxa, takes the gene trees' quartets with one tip from each that resolve as
// 01|23, 02|13 and 03|12, and sums their middle paths, and their legs to the tip from group 0.
//
// In resolution t, call the tip from group t + 1 the mate, and the other two the pair. A branch is
// on the middle path if it parts group 0 and the mate from the pair. The leg ends at the node
// where the tip from 0, the mate and the pair lie in three different directions.
// A lane is one set of groups, and the lanes walk a gene tree together. A clade whose tips all lie
// in one cell, between two ends of arcs, is one heavy leaf to every lane.
// Bound by about 90 operations on doubles for each lane and visited node.
constexpr i32 THREADS = 32;
constexpr i32 STACK = 24;  // the largest child comes first, so 2^22 tips fit

typedef f64 Lanes[PER_LANE];

struct Clade {
    Lanes tips[4];
    Lanes reach;       // the summed distances from its top to its tips from group 0
    Lanes triples[3];  // of a mate and a pair in it, with the mate outside the pair's clade
};

// A node with the children that have been seen so far.
struct Fork {
    Clade clade;
    Lanes pairs[3];        // that lie within one child
    Lanes reach_mates[3];  // reach in one child, times mates in another
    Lanes reach_pairs[3];  // reach in one child, times pairs in another
};

struct Sums {
    Lanes middle[3], leg[3];
};

DEVICE f64 pairs_in(const f64 (&tips)[4], i32 t) { return tips[t ? 1 : 2] * tips[t < 2 ? 3 : 2]; }

// Takes in the branch above a finished clade, and adds both to the fork above them.
template <bool FIRST>
DEVICE void join(Fork& __restrict__ fork,
                 const Clade& __restrict__ child,
                 f64 length,
                 const Lanes (&__restrict__ total)[4],
                 Sums& __restrict__ sums) {
    FOR_LANES (lane, THREADS) {
        const i32 me = MINE(lane);
        f64 inside[4], outside[4];
        FOR_UNROLLED (g, 4) inside[g] = child.tips[g][me], outside[g] = total[g][me] - inside[g];
        const f64 reach = child.reach[me] + length * inside[0];
        const f64 elder_reach = FIRST ? 0 : fork.clade.reach[me];
        FOR_UNROLLED (t, 3) {
            const f64 mates = inside[t + 1], pairs = pairs_in(inside, t);
            const f64 triples = child.triples[t][me];
            sums.middle[t][me] += length * (inside[0] * mates * pairs_in(outside, t) +
                                            outside[0] * outside[t + 1] * pairs);
            sums.leg[t][me] += length * outside[0] * triples;
            if (FIRST) {
                fork.clade.triples[t][me] = triples, fork.pairs[t][me] = pairs;
                fork.reach_mates[t][me] = fork.reach_pairs[t][me] = 0;
                continue;
            }
            const f64 elder_mates = fork.clade.tips[t + 1][me], elder_pairs = fork.pairs[t][me];
            sums.leg[t][me] += reach * fork.clade.triples[t][me] + elder_reach * triples +
                               mates * fork.reach_pairs[t][me] + pairs * fork.reach_mates[t][me];
            fork.clade.triples[t][me] += triples + mates * elder_pairs + pairs * elder_mates;
            fork.reach_mates[t][me] += reach * elder_mates + mates * elder_reach;
            fork.reach_pairs[t][me] += reach * elder_pairs + pairs * elder_reach;
            fork.pairs[t][me] += pairs;
        }
        FOR_UNROLLED (g, 4)
            fork.clade.tips[g][me] = inside[g] + (FIRST ? 0 : fork.clade.tips[g][me]);
        fork.clade.reach[me] = elder_reach + reach;
    }
}

// Adds the legs that end at a fork whose mate or pair lies above it.
DEVICE void close_fork(const Fork& __restrict__ fork,
                       const Lanes (&__restrict__ total)[4],
                       Clade& __restrict__ finished,
                       Sums& __restrict__ sums) {
    FOR_LANES (lane, THREADS) {
        const i32 me = MINE(lane);
        f64 outside[4];
        FOR_UNROLLED (g, 4) {
            finished.tips[g][me] = fork.clade.tips[g][me];
            outside[g] = total[g][me] - fork.clade.tips[g][me];
        }
        finished.reach[me] = fork.clade.reach[me];
        FOR_UNROLLED (t, 3) {
            finished.triples[t][me] = fork.clade.triples[t][me];
            sums.leg[t][me] += outside[t + 1] * fork.reach_pairs[t][me] +
                               pairs_in(outside, t) * fork.reach_mates[t][me];
        }
    }
}

// A position lies in cell cells[pack][position], and that in group groups[pack][cell][lane].
// `reaches` is for each node the summed distances to its tips. Unless `is_tabled`, `tips_before` is
// empty, and a first walk counts a gene's tips in each group.
KERNEL(sum_quartet_paths,
       i32 n,
       i32 genes,
       i32 batch,
       i32 packs,
       i32 most_cells,
       i32 is_tabled,
       In(i32, genes + 1) roots,
       In(i32, _) parent,
       In(i32, _) end,
       In(i32, _) leaves,
       In(f64, _) lengths,
       In(f64, _) reaches,
       In(i32, _, 2) spans,
       In(i16, _, genes, n + 1) tips_before,
       In(i32, packs, n) all_cells,
       In(i32, packs, most_cells, THREADS) all_groups,
       In(i32, packs, 4, 2, THREADS) all_bounds,
       Out(f64, _, packs, 2, 3, THREADS) paths) {
    const i64 pack = BLOCK % packs;
    const i32 *cells = all_cells + pack * n, *bounds = all_bounds + pack * 8 * THREADS;
    const i32 first_gene = (i32)(BLOCK / packs) * batch;
    alignas(64) Fork open[STACK];
    alignas(64) Clade finished;
    alignas(64) Lanes total[4];
    alignas(64) Sums sums = {};
    for (i32 gene = first_gene; gene < lesser(genes, first_gene + batch); gene++) {
        if (is_tabled) {
            const i16* before = tips_before + (i64)gene * (n + 1);
            FOR_UNROLLED (g, 4)
                FOR_LANES (lane, THREADS) {
                    const i32 start = bounds[2 * g * THREADS + lane];
                    const i32 stop = bounds[(2 * g + 1) * THREADS + lane];
                    total[g][MINE(lane)] =
                        before[stop] - before[start] + (stop < start ? before[n] : 0);
                }
        } else {
            FOR_UNROLLED (g, 4)
                FOR_LANES (lane, THREADS) total[g][MINE(lane)] = 0;
            for (i32 next = roots[gene]; next < roots[gene + 1];) {
                const i32 node = next++, cell = cells[spans[2 * (i64)node]];
                if (cell != cells[spans[2 * (i64)node + 1]]) continue;
                const i32* groups = all_groups + (pack * most_cells + cell) * THREADS;
                const f64 tips = leaves[node];
                FOR_LANES (lane, THREADS)
                    FOR_UNROLLED (g, 4) total[g][MINE(lane)] += groups[lane] == g ? tips : 0;
                next = end[node];
            }
        }
        i32 top = -1;
        for (i32 next = roots[gene]; next < roots[gene + 1];) {
            i32 node = next++;
            const i32 cell = cells[spans[2 * (i64)node]];
            if (cell != cells[spans[2 * (i64)node + 1]]) continue;
            const i32* groups = all_groups + (pack * most_cells + cell) * THREADS;
            const f64 tips = leaves[node], reach = reaches[node];
            FOR_LANES (lane, THREADS) {
                FOR_UNROLLED (g, 4) finished.tips[g][MINE(lane)] = groups[lane] == g ? tips : 0;
                FOR_UNROLLED (t, 3) finished.triples[t][MINE(lane)] = 0;
                finished.reach[MINE(lane)] = groups[lane] == 0 ? reach : 0;
            }
            next = end[node];
            for (i32 above; (above = parent[node]) >= 0; node = above) {
                if (above == node - 1)
                    join<true>(open[++top], finished, lengths[node], total, sums);
                else
                    join<false>(open[top], finished, lengths[node], total, sums);
                if (end[above] != next) break;
                close_fork(open[top--], total, finished, sums);
            }
        }
    }
    FOR_UNROLLED (t, 3)
        FOR_LANES (lane, THREADS) {
            paths[(BLOCK * 6 + t) * THREADS + lane] = sums.middle[t][MINE(lane)];
            paths[(BLOCK * 6 + 3 + t) * THREADS + lane] = sums.leg[t][MINE(lane)];
        }
}
