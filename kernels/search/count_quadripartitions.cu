// Given four groups of taxa, counts the gene trees' quartets with one tip from each group that
// resolve as 01|23, 02|13 and 03|12. Groups are arcs of the species tree's circular leaf order.
//
// A quartet is 01|23 when the tips from 0 and 1 meet below the other two, or the reverse; where
// both hold, the two pairs lie in different children of one node, which takes one count back.
// A lane is one set of groups, and the lanes walk a gene tree together. A clade whose tips fall
// between two ends of arcs is one heavy leaf to every lane, so most of a large tree is skipped.
// Bound by up to 36 multiplications for each lane and visited node.
WITHIN_64_REGISTERS
constexpr i32 THREADS = 32;
constexpr i32 STACK = 17;  // the largest child comes first, so 2^15 tips fit

#if MANY_LANES
#define INLINED
#else
#define INLINED __attribute__((always_inline))
#endif

// Tips and their pairs fit 32 bits. Counts of quartets may wrap on the way to one that fits.
typedef u32 Few;
typedef Few Sizes[4][PER_LANE];
typedef Few Pairs[6][PER_LANE];  // 01, 02, 03, 12, 13, 23: pair 5 - i is the rest of pair i
template <class Count>
using Counts = Count[3][PER_LANE];

DEVICE void pair_up(const Few (&size)[4], Few (&pairs)[6]) {
    pairs[0] = size[0] * size[1], pairs[1] = size[0] * size[2], pairs[2] = size[0] * size[3];
    pairs[3] = size[1] * size[2], pairs[4] = size[1] * size[3], pairs[5] = size[2] * size[3];
}

// Counts the pairs that meet at a clade, less those `within` its children, against pairs outside.
template <class Count>
DEVICE void close_clade(const Few (&size)[4],
                        const Few (&within)[6],
                        const Sizes& total,
                        Counts<Count>& counts,
                        i32 me) {
    Few rest[4], inside[6], outside[6];
    FOR_UNROLLED (g, 4) rest[g] = total[g][me] - size[g];
    pair_up(size, inside);
    pair_up(rest, outside);
    FOR_UNROLLED (t, 3)
        counts[t][me] += (Count)(inside[t] - within[t]) * outside[5 - t] +
                         (Count)(inside[5 - t] - within[5 - t]) * outside[t];
}

// Which of each lane's groups hold a cell of the order.
struct Members {
    const i32* arcs;
    i32 n;
    alignas(64) Few nested[PER_LANE];  // all ones where group 0 is to be taken out of group 1

    // The groups' shares of so many tips in the cell of `at`.
    INLINED void work_out(i32 lane, i32 at, Few tips, Few (&size)[4]) const {
        FOR_UNROLLED (g, 4) {
            const u32 offset = at - arcs[2 * g * THREADS + lane];
            const u32 length = arcs[(2 * g + 1) * THREADS + lane];
            size[g] = lesser(offset, offset + n) < length ? tips : 0;
        }
        size[1] -= nested[MINE(lane)] & size[0];
    }
#if !MANY_LANES
    // A core has the cache to look them up.
    alignas(64) Sizes masks[8 * THREADS + 1];
    u16 cell[MAX_ARC_TAXA];
#endif
};

DEVICE i32 end_of_cell(const Cells& cells, i32 at, i32 n) {
    i32 word = at / 32;
    u32 later = cells.marks[word] & ~1u << at % 32;
    while (!later && 32 * ++word < n) later = cells.marks[word];
    return later ? 32 * word + lowest_bit(later) : n;
}

#if MANY_LANES
DEVICE void list_members(Members&, const Cells&) {}
DEVICE bool is_in_one_cell(const Members&, const Cells& cells, const i32* span) {
    return cell_of(cells, span[0]) == cell_of(cells, span[1]);
}
DEVICE void share_out(const Members& members, i32 lane, i32 at, Few tips, Few (&size)[4]) {
    members.work_out(lane, at, tips, size);
}
#else
DEVICE void list_members(Members& members, const Cells& cells) {
    for (i32 at = 0, cell = 0, stop; at < members.n; at = stop, cell++) {
        stop = end_of_cell(cells, at, members.n);
        for (i32 i = at; i < stop; i++) members.cell[i] = (u16)cell;
        INDEPENDENT
        FOR_LANES (lane, THREADS) {
            Few size[4];
            members.work_out(lane, at, ~0u, size);
            FOR_UNROLLED (g, 4) members.masks[cell][g][lane] = size[g];
        }
    }
}
DEVICE bool is_in_one_cell(const Members& members, const Cells&, const i32* span) {
    return members.cell[span[0]] == members.cell[span[1]];
}
DEVICE void share_out(const Members& members, i32 lane, i32 at, Few tips, Few (&size)[4]) {
    FOR_UNROLLED (g, 4) size[g] = members.masks[members.cell[at]][g][lane] & tips;
}
#endif

// Joins a child to its elder siblings, of which there are SEVERAL or one, and perhaps is the LAST.
// A BARE child has tips of one group at most, and so no pairs.
template <bool SEVERAL, bool LAST, bool BARE, class Read, class Count>
DEVICE void join(
    Sizes& elders, Pairs& elder_pairs, Read child, const Sizes& total, Counts<Count>& counts) {
    INDEPENDENT
    FOR_LANES (lane, THREADS) {
        const i32 me = MINE(lane);
        Few left[4], right[4], within[6], added[6];
        child(lane, right);
        FOR_UNROLLED (g, 4) left[g] = elders[g][me];
        pair_up(left, within);
        if (SEVERAL)
            FOR_UNROLLED (i, 6) within[i] = elder_pairs[i][me];
        if (!BARE) {
            pair_up(right, added);
            FOR_UNROLLED (t, 3)
                counts[t][me] -= (Count)within[t] * added[5 - t] + (Count)within[5 - t] * added[t];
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
struct Child {
    static constexpr bool IS_BARE = BARE;
};

struct Trees {
    const i32 *parent, *end, *leaves, *spans;
};

// For the gene whose nodes are [root, stop).
template <class Count>
DEVICE void walk(Trees trees,
                 i32 root,
                 i32 stop,
                 bool overlap,
                 const Members& members,
                 const Cells& cells,
                 const Sizes& total,
                 Counts<Count>& counts) {
    alignas(64) Sizes stack[STACK];
    alignas(64) Pairs pairs[STACK];
    i32 top = -1;
    for (i32 node = root; node < stop;) {
        const i32* span = trees.spans + 2 * (i64)node;
        if (!is_in_one_cell(members, cells, span)) {
            node++;
            continue;
        }
        const i32 at = span[0], tips = trees.leaves[node], next = trees.end[node];
        i32 above = trees.parent[node];
        auto bare = [&](i32 lane, Few(&size)[4])
                        INLINED { share_out(members, lane, at, tips, size); };
        auto finished = [&](i32 lane, Few(&size)[4]) INLINED {
            FOR_UNROLLED (g, 4) size[g] = stack[top + 1][g][MINE(lane)];
        };
        // Gives whether that closes the parent.
        auto hand_up = [&](auto child, auto kind) INLINED {
            constexpr bool BARE = decltype(kind)::IS_BARE;
            const bool several = trees.end[above + 1] != node, last = trees.end[above] == next;
            if (several && last)
                join<true, true, BARE>(stack[top], pairs[top], child, total, counts);
            else if (several)
                join<true, false, BARE>(stack[top], pairs[top], child, total, counts);
            else if (last)
                join<false, true, BARE>(stack[top], pairs[top], child, total, counts);
            else
                join<false, false, BARE>(stack[top], pairs[top], child, total, counts);
            node = above, above = trees.parent[above];
            return last;
        };
        bool is_closed = true;
        if (!overlap && above >= 0 && above != node - 1) {
            is_closed = hand_up(bare, Child<true>{});
        } else {
            top++;
            INDEPENDENT
            FOR_LANES (lane, THREADS) {
                Few size[4];
                bare(lane, size);
                FOR_UNROLLED (g, 4) stack[top][g][MINE(lane)] = size[g];
            }
            if (overlap) {
                INDEPENDENT
                FOR_LANES (lane, THREADS) {
                    Few size[4], none[6] = {};
                    FOR_UNROLLED (g, 4) size[g] = stack[top][g][MINE(lane)];
                    close_clade(size, none, total, counts, MINE(lane));
                }
            }
        }
        while (is_closed && above >= 0 && above != node - 1)
            top--, is_closed = hand_up(finished, Child<false>{});
        node = next;
    }
}

// arcs[pack][2g] and [2g + 1] are the start and length of group g. Group 0 is disjoint from group 1
// or is taken out of it, unless with `overlap` it is the same arc, as group 2 may be group 3. Such
// pairs are ordered, and of different tips. The fourth sum is of the ways to choose the four tips.
// No gene has over `most_copies` tips of a taxon.
// Unless `is_tabled`, `tips_before` is empty, and a first walk counts a gene's tips in each group.
KERNEL(count_quadripartitions,
       i32 n,
       i32 genes,
       i32 nodes,
       i32 first_gene,
       i32 end_gene,
       i32 group_size,
       i32 by_gene,
       i32 packs,
       i32 overlap,
       i32 is_tabled,
       i32 most_copies,
       In(i32, genes + 1) roots,
       In(i32, _) parent,
       In(i32, _) end,
       In(i32, _) leaves,
       In(i32, _, nodes, 2) all_spans,
       In(i16, _, genes, n + 1) tips_before,
       In(i32, packs) order_of_pack,
       In(i32, packs, 8, THREADS) all_arcs,
       Out(i64, _, packs, 4, THREADS) sums) {
    const i32* arcs = all_arcs + BLOCK % packs * 8 * THREADS;
    const i32 order = order_of_pack[BLOCK % packs], *spans = all_spans + (i64)order * nodes * 2;
    const i32 from_gene = first_gene + (i32)(BLOCK / packs) * group_size;

    SHARED Cells cells;
    mark_cells(cells, arcs, THREADS, n);

    Members members;
    members.arcs = arcs, members.n = n;
    FOR_LANES (lane, THREADS) {
        const i32 offset = (arcs[lane] - arcs[2 * THREADS + lane] + n) % n;
        members.nested[MINE(lane)] = -(!overlap && offset < arcs[3 * THREADS + lane]);
    }
    list_members(members, cells);
    alignas(64) Sizes total;
    bool needs_64_bits = MANY_LANES;  // a GPU's build has only that walk
    FOR_LANES (lane, THREADS) {
        u64 most = 1;
        FOR_UNROLLED (g, 4)
            most = lesser(most * arcs[(2 * g + 1) * THREADS + lane] * most_copies, (u64)1 << 32);
        needs_64_bits |= most >> 32;
    }

    auto find_totals = [&](i32 gene) INLINED {
        auto add = [&](i32 at, i32 tips) INLINED {
            INDEPENDENT
            FOR_LANES (lane, THREADS) {
                Few size[4];
                share_out(members, lane, at, tips, size);
                FOR_UNROLLED (g, 4) total[g][MINE(lane)] += size[g];
            }
        };
        FOR_LANES (lane, THREADS)
            FOR_UNROLLED (g, 4) total[g][MINE(lane)] = 0;
        if (is_tabled) {
            const i16* before = tips_before + ((i64)order * genes + gene) * (n + 1);
            for (i32 at = 0, stop; at < n; at = stop)
                stop = end_of_cell(cells, at, n), add(at, before[stop] - before[at]);
            return;
        }
        for (i32 node = roots[gene]; node < roots[gene + 1];) {
            const i32* span = spans + 2 * (i64)node;
            if (is_in_one_cell(members, cells, span))
                add(span[0], leaves[node]), node = end[node];
            else
                node++;
        }
    };

    auto add_gene = [&](i32 gene, auto zero, i64* summed) INLINED {
        typedef decltype(zero) Count;
        alignas(64) Counts<Count> counts = {};
        const Trees trees = {parent, end, leaves, spans};
        walk(trees, roots[gene], roots[gene + 1], overlap, members, cells, total, counts);
        // The walk has counted each choice that takes a tip twice as 01|23.
        INDEPENDENT
        FOR_LANES (lane, THREADS) {
            const i32 me = MINE(lane);
            Count all = 1, apart = 1;
            FOR_UNROLLED (half, 2) {
                const i32* start = arcs + 4 * half * THREADS + lane;
                const Few one = total[2 * half][me], both = one * total[2 * half + 1][me];
                all *= both, apart *= both - (overlap & (start[0] == start[2 * THREADS]) ? one : 0);
            }
            counts[0][me] -= all - apart;
            FOR_UNROLLED (t, 3) summed[t * THREADS + lane] += counts[t][me];
            summed[3 * THREADS + lane] += apart;
        }
    };

    for (i32 gene = from_gene; gene < lesser(end_gene, from_gene + group_size); gene++) {
        // A GPU lane has no registers left for these.
        i64* summed = sums + (by_gene ? (i64)(gene - first_gene) * packs + BLOCK % packs : BLOCK) *
                                 4 * THREADS;
        if (by_gene || gene == from_gene)
            FOR_UNROLLED (t, 4)
                FOR_LANES (lane, THREADS) summed[t * THREADS + lane] = 0;
        find_totals(gene);
        if (needs_64_bits)
            add_gene(gene, (u64)0, summed);
        else
            add_gene(gene, (u32)0, summed);
    }
}

#undef INLINED
