// As count_quadripartitions.cu, for the weighted trees and families of model/weighted_forest.py.
//
// Decay and duplications spoil "outside = total - inside", so each clade hands up its tips, its
// pairs, and its triples that wait for a fourth tip. Where two groups are the same arc, their pairs
// are ordered and of different tips. Bound by about 130 operations for each lane and visited node.
constexpr i32 THREADS = 32;
constexpr i32 STACK = 17;  // the larger child comes first, so 2^15 tips fit

// Pairs are 01, 02, 03, 12, 13, 23, so pair 5 - t is the rest of pair t in resolution t.
DEVICE constexpr i32 first_of(i32 pair) { return pair < 3 ? 0 : pair < 5 ? 1 : 2; }
DEVICE constexpr i32 second_of(i32 pair) { return pair < 3 ? pair + 1 : pair < 5 ? pair - 1 : 3; }

struct Clade {
    f64 mass[4][PER_LANE], open[6][PER_LANE], parted[6][PER_LANE];
    f64 triples[6][2][PER_LANE];  // a parted pair, and the first or the second group of the rest
    f64 quartets[3][PER_LANE];
};

// Joins y to x at a speciation, and goes up the branch above. A BARE y has only tips.
template <bool BARE>
DEVICE void speciate(Clade& __restrict__ x, const Clade& __restrict__ y, f64 support, f64 decay) {
    FOR_LANES (lane, THREADS) {
        const i32 me = MINE(lane);
        f64 mx[4], my[4], met[6];
        FOR_UNROLLED (g, 4) mx[g] = x.mass[g][me], my[g] = y.mass[g][me];
        FOR_UNROLLED (p, 6) {
            const i32 c = first_of(5 - p), d = second_of(5 - p);
            f64 with_c = x.triples[p][0][me], with_d = x.triples[p][1][me];
            const f64 parted = x.parted[p][me];
            met[p] = with_c * my[d] + with_d * my[c];
            if (!BARE) met[p] += y.triples[p][0][me] * mx[d] + y.triples[p][1][me] * mx[c];
            if (!BARE)
                met[p] += parted * (y.parted[5 - p][me] + y.open[5 - p][me]) +
                          x.open[p][me] * y.parted[5 - p][me];
            with_c += parted * my[c], with_d += parted * my[d];
            if (!BARE) with_c += y.triples[p][0][me] + y.parted[p][me] * mx[c];
            if (!BARE) with_d += y.triples[p][1][me] + y.parted[p][me] * mx[d];
            x.triples[p][0][me] = with_c * decay, x.triples[p][1][me] = with_d * decay;
            const i32 a = first_of(p), b = second_of(p);
            const f64 fresh = (BARE ? x.open[p][me] : x.open[p][me] + y.open[p][me]) +
                              (mx[a] * my[b] + mx[b] * my[a]);
            x.parted[p][me] = (BARE ? parted : parted + y.parted[p][me]) + fresh * support;
            x.open[p][me] = fresh * (1 - support);
        }
        FOR_UNROLLED (t, 3)
            x.quartets[t][me] = (BARE ? x.quartets[t][me] : x.quartets[t][me] + y.quartets[t][me]) +
                                (met[t] + met[5 - t]);
        FOR_UNROLLED (g, 4) x.mass[g][me] = (mx[g] + my[g]) * decay;
    }
}

DEVICE void scale_pairs(Clade& clade, f64 factor) {
    FOR_LANES (lane, THREADS)
        FOR_UNROLLED (p, 6)
            clade.open[p][MINE(lane)] *= factor, clade.parted[p][MINE(lane)] *= factor;
}

// arcs[pack][2g] and [2g + 1] are the start and length of group g. Group 0 is disjoint from group
// 1 or is taken out of it, unless with `overlap` it is the same arc, as group 2 may be group 3.
// A gene's sums are multiplied by its scale, and rounded down.
KERNEL(weigh_quadripartitions,
       i32 n,
       i32 genes,
       i32 nodes,
       i32 group_size,
       i32 packs,
       i32 overlap,
       f64 span_factor,
       In(i32, genes + 1) roots,
       In(i32, _) parent,
       In(i32, _) end,
       In(i32, _, nodes, 2) all_spans,
       In(f64, _, 5) values,
       In(u8, _) is_duplication,
       In(u8, _) is_spanned,
       In(i32, _) shared_start,
       In(i32, _) shared,
       In(i32, _, n) positions,
       In(f64, genes) scales,
       In(i32, packs) order_of_pack,
       In(i32, packs, 8, THREADS) all_arcs,
       Out(i64, _, packs, 3, THREADS) sums) {
    enum { SUPPORT, DECAY, MASS, OPEN, PARTED };  // a node's values
    const i32* arcs = all_arcs + BLOCK % packs * 8 * THREADS;
    const i32 order = order_of_pack[BLOCK % packs], *spans = all_spans + (i64)order * nodes * 2;
    const i32 first_gene = (i32)(BLOCK / packs) * group_size;
    SHARED Cells cells;
    mark_cells(cells, arcs, THREADS, n);

    alignas(64) Clade stack[STACK];
    alignas(64) i32 nested[PER_LANE];
    alignas(64) f64 same[2][PER_LANE];
    i64 summed[3][PER_LANE] = {};
    FOR_LANES (lane, THREADS) {
        const i32 offset = (arcs[lane] - arcs[2 * THREADS + lane] + n) % n;
        nested[MINE(lane)] = !overlap && offset < arcs[3 * THREADS + lane];
        FOR_UNROLLED (half, 2)
            same[half][MINE(lane)] =
                overlap && arcs[4 * half * THREADS + lane] == arcs[(4 * half + 2) * THREADS + lane];
    }
    auto for_groups = [&](i32 at, auto take) {
        FOR_LANES (lane, THREADS) {
            i32 holds[4];
            FOR_UNROLLED (g, 4) {
                const i32 offset = at - arcs[2 * g * THREADS + lane];
                holds[g] = offset + (offset < 0 ? n : 0) < arcs[(2 * g + 1) * THREADS + lane];
            }
            holds[1] -= nested[MINE(lane)] & holds[0];
            FOR_UNROLLED (g, 4) take(g, MINE(lane), (f64)holds[g]);
        }
    };
    auto fill_in = [&](Clade& clade, const f64* value) {
        FOR_LANES (lane, THREADS) {
            const i32 me = MINE(lane);
            FOR_UNROLLED (p, 6) {
                const f64 holds = p % 5 ? 0 : clade.mass[first_of(p)][me] * same[p / 5][me];
                clade.open[p][me] = holds * value[OPEN],
                clade.parted[p][me] = holds * value[PARTED];
                clade.triples[p][0][me] = clade.triples[p][1][me] = 0;
            }
            FOR_UNROLLED (t, 3) clade.quartets[t][me] = 0;
            FOR_UNROLLED (g, 4) clade.mass[g][me] *= value[MASS];
        }
    };
    auto duplicate = [&](Clade& __restrict__ x, const Clade& __restrict__ y, i32 node) {
        ROLLED
        for (i32 s = shared_start[node]; s < shared_start[node + 1]; s++)
            for_groups(positions[order * n + shared[s]],
                       [&](i32 g, i32 me, f64 holds) { x.mass[g][me] -= holds; });
        FOR_LANES (lane, THREADS) {
            const i32 me = MINE(lane);
            FOR_UNROLLED (g, 4) x.mass[g][me] += y.mass[g][me];
            FOR_UNROLLED (p, 6) {
                const f64 itself = p % 5 ? 0 : same[p / 5][me];
                x.parted[p][me] = x.mass[first_of(p)][me] * (x.mass[second_of(p)][me] - itself);
                x.open[p][me] = 0;
                FOR_UNROLLED (i, 2) x.triples[p][i][me] += y.triples[p][i][me];
            }
            FOR_UNROLLED (t, 3) x.quartets[t][me] += y.quartets[t][me];
        }
    };

    ROLLED
    for (i32 gene = first_gene; gene < lesser(genes, first_gene + group_size); gene++) {
        i32 top = -1;
        ROLLED
        for (i32 node = roots[gene]; node < roots[gene + 1];) {
            const i32 at = spans[2 * (i64)node];
            if (cell_of(cells, at) != cell_of(cells, spans[2 * (i64)node + 1])) {
                node++;
                continue;
            }
            const f64* value = values + 5 * (i64)node;
            Clade& clade = stack[++top];
            const i32 next = end[node];
            i32 above = parent[node];
            bool is_bare = above >= 0 && above != node - 1 && !is_duplication[above] &&
                           !(overlap && next > node + 1);
            const f64 mass = is_bare ? value[MASS] : 1;
            for_groups(at, [&](i32 g, i32 me, f64 holds) { clade.mass[g][me] = holds * mass; });
            if (!is_bare) fill_in(clade, value);
            ROLLED
            for (; above >= 0 && above != node - 1;
                 node = above, above = parent[node], is_bare = false) {
                top--;
                const f64* branch = values + 5 * (i64)above;
                if (is_bare)
                    speciate<true>(stack[top], stack[top + 1], branch[SUPPORT], branch[DECAY]);
                else if (is_duplication[above])
                    duplicate(stack[top], stack[top + 1], above);
                else
                    speciate<false>(stack[top], stack[top + 1], branch[SUPPORT], branch[DECAY]);
                if (span_factor != 1 && is_spanned[above]) scale_pairs(stack[top], span_factor);
            }
            node = next;
        }
        FOR_UNROLLED (t, 3)
            FOR_LANES (lane, THREADS)
                summed[t][MINE(lane)] += (i64)(stack[0].quartets[t][MINE(lane)] * scales[gene]);
    }
    FOR_UNROLLED (t, 3)
        FOR_LANES (lane, THREADS) sums[(BLOCK * 3 + t) * THREADS + lane] = summed[t][MINE(lane)];
}
