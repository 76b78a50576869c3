// Given four groups of taxa, counts the gene trees' quartets with one tip from each group that
// resolve as 01|23, 02|13 and 03|12. Groups are arcs of the species tree's circular leaf order.
//
// A quartet is 01|23 when the tips from 0 and 1 meet below the other two, or the reverse; where
// both hold, the two pairs lie in different children of one node, which takes one count back.
// A lane is one set of groups, and the lanes walk a gene tree together. A clade whose tips fall
// between two ends of arcs is one heavy leaf to every lane, so most of a large tree is skipped.
// Bound by 36 multiplications for each lane and visited node.
WHOLE_PRODUCTS
WITHIN_64_REGISTERS
constexpr i32 THREADS = 32;
constexpr i32 STACK = 17;  // the largest child comes first, so 2^15 tips fit

// Tips and their pairs fit 32 bits, which halves a GPU lane's registers and stack.
#if MANY_LANES
typedef i32 Few;
#else
typedef Exact Few;
#endif
typedef Few Sizes[4][PER_LANE];
typedef Few Pairs[6][PER_LANE];  // 01, 02, 03, 12, 13, 23: pair 5 - i is the rest of pair i
typedef Exact Counts[3][PER_LANE];

DEVICE void pair_up(const Few (&size)[4], Few (&pairs)[6]) {
    pairs[0] = size[0] * size[1], pairs[1] = size[0] * size[2], pairs[2] = size[0] * size[3];
    pairs[3] = size[1] * size[2], pairs[4] = size[1] * size[3], pairs[5] = size[2] * size[3];
}

// Counts the pairs that meet at a clade, less those `within` its children, against pairs outside.
DEVICE void close_clade(
    const Few (&size)[4], const Few (&within)[6], const Sizes& total, Counts& counts, i32 me) {
    Few rest[4], inside[6], outside[6];
    FOR_UNROLLED (g, 4) rest[g] = total[g][me] - size[g];
    pair_up(size, inside);
    pair_up(rest, outside);
    FOR_UNROLLED (t, 3)
        counts[t][me] += (Exact)(inside[t] - within[t]) * outside[5 - t] +
                         (Exact)(inside[5 - t] - within[5 - t]) * outside[t];
}

// Joins a child to its elder siblings, of which there are SEVERAL or one, and perhaps is the LAST.
// A BARE child has tips of one group at most, and so no pairs.
template <bool SEVERAL, bool LAST, bool BARE>
DEVICE void join(Sizes& __restrict__ elders,
                 Pairs& __restrict__ elder_pairs,
                 const Sizes& __restrict__ child,
                 const Sizes& __restrict__ total,
                 Counts& __restrict__ counts) {
    FOR_LANES (lane, THREADS) {
        const i32 me = MINE(lane);
        Few left[4], right[4], within[6], added[6];
        FOR_UNROLLED (g, 4) left[g] = elders[g][me], right[g] = child[g][me];
        pair_up(left, within);
        if (SEVERAL)
            FOR_UNROLLED (i, 6) within[i] = elder_pairs[i][me];
        if (!BARE) {
            pair_up(right, added);
            FOR_UNROLLED (t, 3)
                counts[t][me] -= (Exact)within[t] * added[5 - t] + (Exact)within[5 - t] * added[t];
            FOR_UNROLLED (i, 6) within[i] += added[i];
        }
        FOR_UNROLLED (g, 4) elders[g][me] = left[g] += right[g];
        if (LAST)
            close_clade(left, within, total, counts, me);
        else
            FOR_UNROLLED (i, 6) elder_pairs[i][me] = within[i];
    }
}

template <bool BARE>
DEVICE void join_as(bool several,
                    bool last,
                    Sizes& elders,
                    Pairs& pairs,
                    const Sizes& child,
                    const Sizes& total,
                    Counts& counts) {
    if (several && last)
        join<true, true, BARE>(elders, pairs, child, total, counts);
    else if (several)
        join<true, false, BARE>(elders, pairs, child, total, counts);
    else if (last)
        join<false, true, BARE>(elders, pairs, child, total, counts);
    else
        join<false, false, BARE>(elders, pairs, child, total, counts);
}

// A lane's four groups, where a clade has so many tips and they all lie in the cell of `at`.
DEVICE void share_out(const i32* arcs, i32 lane, i32 n, i32 at, i32 tips, i32 (&size)[4]) {
    FOR_UNROLLED (g, 4) {
        const i32 offset = at - arcs[2 * g * THREADS + lane];
        size[g] = offset + (offset < 0 ? n : 0) < arcs[(2 * g + 1) * THREADS + lane] ? tips : 0;
    }
}

// arcs[pack][2g] and [2g + 1] are the start and length of group g. Without `overlap`, group 0 is
// disjoint from group 1 or is taken out of it; with it, a tip in both pairs with itself too.
// Unless `is_tabled`, `tips_before` is empty, and a first walk counts a gene's tips in each group.
KERNEL(count_quadripartitions,
       i32 n,
       i32 genes,
       i32 nodes,
       i32 group_size,
       i32 packs,
       i32 overlap,
       i32 is_tabled,
       In(i32, genes + 1) roots,
       In(i32, _) parent,
       In(i32, _) end,
       In(i32, _) leaves,
       In(i32, _, nodes, 2) all_spans,
       In(i32, _, genes, n + 1) tips_before,
       In(i32, packs) order_of_pack,
       In(i32, packs, 8, THREADS) all_arcs,
       Out(i64, _, packs, 3, THREADS) sums) {
    const i32* arcs = all_arcs + BLOCK % packs * 8 * THREADS;
    const i32 order = order_of_pack[BLOCK % packs], *spans = all_spans + (i64)order * nodes * 2;
    const i32 first_gene = (i32)(BLOCK / packs) * group_size;

    SHARED Cells cells;
    mark_cells(cells, arcs, THREADS, n);

    alignas(64) Sizes stack[STACK], total;
    alignas(64) Pairs pairs[STACK];
    alignas(64) Counts counts;
    alignas(64) i32 nested[PER_LANE];
    i64* summed = sums + BLOCK * 3 * THREADS;  // a GPU lane has no registers left for these
    FOR_UNROLLED (t, 3)
        FOR_LANES (lane, THREADS) summed[t * THREADS + lane] = 0;
    FOR_LANES (lane, THREADS) {
        const i32 offset = (arcs[lane] - arcs[2 * THREADS + lane] + n) % n;
        nested[MINE(lane)] = !overlap && offset < arcs[3 * THREADS + lane];
    }
    for (i32 gene = first_gene; gene < lesser(genes, first_gene + group_size); gene++) {
        if (is_tabled) {
            const i32* before = tips_before + ((i64)order * genes + gene) * (n + 1);
            FOR_LANES (lane, THREADS)
                FOR_UNROLLED (g, 4) {
                    const i32 start = arcs[2 * g * THREADS + lane];
                    const i32 stop = start + arcs[(2 * g + 1) * THREADS + lane];
                    total[g][MINE(lane)] =
                        before[lesser(stop, n)] - before[start] + before[greater(stop - n, 0)];
                }
        } else {
            FOR_LANES (lane, THREADS)
                FOR_UNROLLED (g, 4) total[g][MINE(lane)] = 0;
            for (i32 node = roots[gene]; node < roots[gene + 1];) {
                const i32 at = spans[2 * (i64)node], tips = leaves[node];
                if (cell_of(cells, at) != cell_of(cells, spans[2 * (i64)node + 1])) {
                    node++;
                    continue;
                }
                FOR_LANES (lane, THREADS) {
                    i32 size[4];
                    share_out(arcs, lane, n, at, tips, size);
                    FOR_UNROLLED (g, 4) total[g][MINE(lane)] += size[g];
                }
                node = end[node];
            }
        }
        FOR_LANES (lane, THREADS) {
            const i32 me = MINE(lane);
            total[1][me] -= nested[me] * total[0][me];
            FOR_UNROLLED (t, 3) counts[t][me] = 0;
        }
        i32 top = -1;
        for (i32 node = roots[gene]; node < roots[gene + 1];) {
            const i32 at = spans[2 * (i64)node];
            if (cell_of(cells, at) != cell_of(cells, spans[2 * (i64)node + 1])) {
                node++;
                continue;
            }
            top++;
            const i32 tips = leaves[node];
            FOR_LANES (lane, THREADS) {
                i32 size[4];
                share_out(arcs, lane, n, at, tips, size);
                size[1] -= -nested[MINE(lane)] & size[0];
                FOR_UNROLLED (g, 4) stack[top][g][MINE(lane)] = size[g];
            }
            if (overlap)
                FOR_LANES (lane, THREADS) {
                    Few size[4], none[6] = {};
                    FOR_UNROLLED (g, 4) size[g] = stack[top][g][MINE(lane)];
                    close_clade(size, none, total, counts, MINE(lane));
                }
            const i32 next = end[node];
            bool is_bare = !overlap;
            for (i32 above; (above = parent[node]) >= 0 && above != node - 1;
                 node = above, is_bare = false) {
                const bool several = end[above + 1] != node, last = end[above] == next;
                top--;
                if (is_bare)
                    join_as<true>(
                        several, last, stack[top], pairs[top], stack[top + 1], total, counts);
                else
                    join_as<false>(
                        several, last, stack[top], pairs[top], stack[top + 1], total, counts);
                if (!last) break;
            }
            node = next;
        }
        FOR_UNROLLED (t, 3)
            FOR_LANES (lane, THREADS) summed[t * THREADS + lane] += (i64)counts[t][MINE(lane)];
    }
}
