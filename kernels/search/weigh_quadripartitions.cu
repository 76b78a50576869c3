// As count_quadripartitions.cu, for the weighted trees and families of model/weighted_forest.py.
//
// Decay and duplications spoil "outside = total - inside", so each clade hands up its tips, its
// pairs, and its triples that wait for a fourth tip. Where two groups are the same arc, their pairs
// are ordered and of different tips.
//
// A walk of a gene gives steps, which are taken for one resolution at a time, so that a clade fits
// in registers. A GPU takes them as they come. A core notes them, and then takes them for each
// vector of lanes. Bound by about 45 operations for each lane, resolution and visited fork.
constexpr i32 THREADS = 32;
constexpr i32 STACK = 16;  // the larger child comes first, so 2^15 tips fit

#if MANY_LANES
typedef f64 Lanes;
#elif defined(__AVX512F__)
typedef f64 Lanes __attribute__((vector_size(64), may_alias));
#else
typedef f64 Lanes __attribute__((vector_size(32), may_alias));
#endif

namespace {  // or a method that is built for one instruction set could serve another

// For the resolution 01|23, whose pairs are numbered 0 and 1.
struct Clade {
    Lanes mass[4], open[2], parted[2];
    Lanes triples[2][2];  // a parted pair, and the first or the second group of the other
    Lanes quartets;
};

// Joins y to x at a speciation, and goes up the branch above. A BARE y has only tips.
template <bool BARE>
DEVICE void speciate(Clade& x, const Clade& y, f64 support, f64 decay) {
    Lanes met[2];
    FOR_UNROLLED (p, 2) {
        const i32 c = 2 - 2 * p, d = c + 1;
        met[p] = x.triples[p][0] * y.mass[d] + x.triples[p][1] * y.mass[c];
        if (BARE) continue;
        met[p] += y.triples[p][0] * x.mass[d] + y.triples[p][1] * x.mass[c];
        met[p] += x.parted[p] * (y.parted[1 - p] + y.open[1 - p]) + x.open[p] * y.parted[1 - p];
    }
    x.quartets = (BARE ? x.quartets : x.quartets + y.quartets) + (met[0] + met[1]);
    FOR_UNROLLED (p, 2) {
        FOR_UNROLLED (i, 2) {
            const i32 g = 2 - 2 * p + i;
            x.triples[p][i] += x.parted[p] * y.mass[g];
            if (!BARE) x.triples[p][i] += y.triples[p][i] + y.parted[p] * x.mass[g];
            x.triples[p][i] *= decay;
        }
        const Lanes fresh = (BARE ? x.open[p] : x.open[p] + y.open[p]) +
                            (x.mass[2 * p] * y.mass[2 * p + 1] + x.mass[2 * p + 1] * y.mass[2 * p]);
        x.parted[p] = (BARE ? x.parted[p] : x.parted[p] + y.parted[p]) + fresh * support;
        x.open[p] = fresh * (1 - support);
    }
    FOR_UNROLLED (g, 4) x.mass[g] = (x.mass[g] + y.mass[g]) * decay;
}

DEVICE void duplicate(Clade& x, const Clade& y, const Lanes* same) {
    FOR_UNROLLED (g, 4) x.mass[g] += y.mass[g];
    FOR_UNROLLED (p, 2) {
        x.parted[p] = x.mass[2 * p] * (x.mass[2 * p + 1] - same[p]), x.open[p] = Lanes{};
        FOR_UNROLLED (i, 2) x.triples[p][i] += y.triples[p][i];
    }
    x.quartets += y.quartets;
}

// A clade within one cell STARTs a new top of the stack, or is added to the top as BARE tips. The
// top is joined to the clade below it by a SPECIATION or a DUPLICATION, which FORGETs first each
// taxon that both have. A CHERRY is a start without pairs, which bare tips follow.
enum { BARE, CHERRY, SPECIATION, START, FORGET, DUPLICATION };
enum { SUPPORT, DECAY, MASS, OPEN, PARTED };  // a node's values

struct Step {
    i32 kind, cell;  // a walk names the cell by a position in it
    const f64 *clade, *fork;
    f64 middle;  // the factor for pairs that go up the fork's branch
};

// What a resolution's lanes need for steps. `holds(cell, g)` is 1 where group g has the cell, and
// `same[p]` where pair p's groups are one arc; otherwise they are 0.
template <class Holds>
struct Groups {
    Holds holds;
    Lanes same[2];
    bool has_span;

    Clade tips_of(const Step& step) const {
        Clade tips = {};
        FOR_UNROLLED (g, 4) tips.mass[g] = holds(step.cell, g) * step.clade[MASS];
        return tips;
    }

    // Takes a step, or the two of a cherry, and gives the next.
    const Step* take(const Step* step, Clade& top, Clade*& below) const {
        if (step->kind == BARE) {
            speciate<true>(top, tips_of(*step), step->fork[SUPPORT], step->fork[DECAY]);
        } else if (!MANY_LANES && step->kind == CHERRY) {
            *below++ = top, top = tips_of(*step++);
            speciate<true>(top, tips_of(*step), step->fork[SUPPORT], step->fork[DECAY]);
        } else if (step->kind == SPECIATION) {
            Clade first = *--below;
            speciate<false>(first, top, step->fork[SUPPORT], step->fork[DECAY]);
            top = first;
        } else if (step->kind == START) {
            *below++ = top, top = tips_of(*step);
            FOR_UNROLLED (p, 2) {
                const Lanes pairs = holds(step->cell, 2 * p) * same[p];
                top.open[p] = pairs * step->clade[OPEN],
                top.parted[p] = pairs * step->clade[PARTED];
            }
        } else if (step->kind == FORGET) {
            FOR_UNROLLED (g, 4) top.mass[g] -= holds(step->cell, g);
        } else {
            duplicate(top, *--below, same);
        }
        if (has_span)
            FOR_UNROLLED (p, 2) top.open[p] *= step->middle, top.parted[p] *= step->middle;
        return step + 1;
    }
};

// Which group stands as group g of 01|23 in a resolution.
DEVICE i32 group_in(i32 resolution, i32 g) {
    return g == 0 ? 0 : g == 1 ? 1 + resolution : g - (g - 1 <= resolution);
}

DEVICE bool has_position(const i32* arcs, i32 lane, i32 g, i32 at, i32 n) {
    const i32 offset = at - arcs[2 * g * THREADS + lane];
    return offset + (offset < 0 ? n : 0) < arcs[(2 * g + 1) * THREADS + lane];
}

DEVICE bool is_same(const i32* arcs, i32 lane, i32 pair) {
    return arcs[4 * pair * THREADS + lane] == arcs[(4 * pair + 2) * THREADS + lane];
}

#if !MANY_LANES
// A core's notes of a walk, and the stacks of all its lanes.
struct Notes {
    static constexpr i32 WIDTH = sizeof(Lanes) / sizeof(f64), VECTORS = THREADS / WIDTH;
    static constexpr i32 MOST_STEPS = 512, MOST_CELLS = 8 * THREADS + 1;
    i32 lanes, vectors, resolutions, count, depth;
    bool overlap, has_span;
    Step steps[MOST_STEPS];
    Lanes held[VECTORS][MOST_CELLS][4], same[VECTORS][2];
    Clade stacks[VECTORS][3][STACK + 1];

    void prepare(const Cells& cells, const i32* arcs, i32 n) {
        lanes = 1, count = depth = 0;  // spare lanes repeat the last query, and are not worked out
        FOR_LANES (i, 8 * THREADS)
            if (i % THREADS && arcs[i] != arcs[i - 1]) lanes = greater(lanes, i % THREADS + 1);
        vectors = (lanes + WIDTH - 1) / WIDTH;
        resolutions = 2;  // the third equals the second, where groups 0 and 1 are the same
        i32 is_nested[THREADS], cell = 0;
        FOR_LANES (lane, THREADS) {
            if (!overlap || !is_same(arcs, lane, 0)) resolutions = 3;
            is_nested[lane] = !overlap && has_position(arcs, lane, 1, arcs[lane], n);
            FOR_UNROLLED (p, 2)
                same[lane / WIDTH][p][lane % WIDTH] = overlap && is_same(arcs, lane, p);
        }
        auto mark = [&](i32 at) {
            f64 holds[4][THREADS];
            FOR_LANES (lane, THREADS) {
                const i32 first = has_position(arcs, lane, 0, at, n) & is_nested[lane];
                FOR_UNROLLED (g, 4)
                    holds[g][lane] = has_position(arcs, lane, g, at, n) - (g == 1 ? first : 0);
            }
            FOR_UNROLLED (vector, VECTORS)
                FOR_UNROLLED (g, 4)
                    __builtin_memcpy(&held[vector][cell][g], holds[g] + vector * WIDTH, 8 * WIDTH);
            cell++;
        };
        mark(0);
        for (i32 word = 0; word * 32 < n; word++)
            for (u32 bits = cells.marks[word]; bits; bits &= bits - 1)
                mark(word * 32 + lowest_bit(bits));
    }

    void note(const Step& step) {
        if (count == MOST_STEPS) take_all();
        if (step.kind == BARE && count && steps[count - 1].kind == START && !overlap)
            steps[count - 1].kind = CHERRY;
        steps[count++] = step;
    }

    __attribute__((noinline, flatten)) void take_all() {
        const Step* stop = steps + count;
        i32 reached = 0;
        for (i32 vector = 0; vector < vectors; vector++)
            for (i32 t = 0; t < resolutions; t++) {
                const Lanes* of_group[4];
                FOR_UNROLLED (g, 4) of_group[g] = held[vector][0] + group_in(t, g);
                auto holds = [&](i32 cell, i32 g) -> const Lanes& { return of_group[g][4 * cell]; };
                const f64 has_pairs = t == 0;
                const Groups<decltype(holds)> groups = {
                    holds, {same[vector][0] * has_pairs, same[vector][1] * has_pairs}, has_span};
                Clade *below = stacks[vector][t] + depth, top = {};
                if (depth) top = *below;
                for (const Step* step = steps; step < stop;) step = groups.take(step, top, below);
                *below = top, reached = (i32)(below - stacks[vector][t]);
            }
        count = 0, depth = reached;
    }

    void finish_gene(f64 scale, i64* summed) {
        take_all();
        depth = 0;
        for (i32 vector = 0; vector < vectors; vector++)
            FOR_UNROLLED (t, 3) {
                const Lanes scaled = stacks[vector][lesser(t, resolutions - 1)][1].quartets * scale;
                FOR_UNROLLED (i, WIDTH) summed[t * THREADS + vector * WIDTH + i] += (i64)scaled[i];
            }
    }
};
#endif

}  // namespace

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
    const i32* arcs = all_arcs + BLOCK % packs * 8 * THREADS;
    const i32 order = order_of_pack[BLOCK % packs], *spans = all_spans + (i64)order * nodes * 2;
    const i32 first_gene = (i32)(BLOCK / packs) * group_size;
    const i32 end_gene = lesser(genes, first_gene + group_size);
    i64* summed = sums + BLOCK * 3 * THREADS;
    SHARED Cells cells;
    mark_cells(cells, arcs, THREADS, n);

    auto is_mixed = [&](i64 node) {
        return cell_of(cells, spans[2 * node]) != cell_of(cells, spans[2 * node + 1]);
    };
    auto can_be_bare = [&](i32 node, i32 fork) {
        return !is_duplication[fork] && !(overlap && end[node] > node + 1);
    };
    // A first child that can be bare waits for a mixed second one.
    auto walk = [&](i32 root, auto give) {
        auto step = [&](i32 kind, i64 node, i64 fork) {
            const f64 middle = kind != START && is_spanned[fork] ? span_factor : 1;
            give(Step{kind, spans[2 * node], values + 5 * node, values + 5 * fork, middle});
        };
        auto descend = [&](i32 node) {
            ROLLED
            while (true) {
                if (is_mixed(++node)) continue;
                if (!is_mixed(end[node]) || !can_be_bare(node, node - 1)) return node;
                node = end[node];
            }
        };
        i32 node = is_mixed(root) ? descend(root) : root;
        step(START, node, node);
        ROLLED
        while (node != root) {
            const i32 fork = parent[node], second = end[fork + 1];
            const i32 other = node == second ? fork + 1 : second;
            const bool has_cells = is_mixed(other);
            if (!has_cells && can_be_bare(other, fork) && (node != second || is_mixed(node))) {
                step(BARE, other, fork), node = fork;
            } else if (node != second) {
                node = has_cells ? descend(second) : second;
                step(START, node, node);
            } else {
                ROLLED
                for (i32 s = shared_start[fork]; is_duplication[fork] && s < shared_start[fork + 1];
                     s++)
                    give(Step{FORGET, positions[order * n + shared[s]], values, values, 1});
                node = fork;
                step(is_duplication[fork] ? DUPLICATION : SPECIATION, fork, fork);
            }
        }
    };

#if MANY_LANES
    const bool is_nested = !overlap && has_position(arcs, LANE, 1, arcs[LANE], n);
    ROLLED
    for (i32 t = 0; t < 3; t++) {
        auto holds = [&](i32 at, i32 g) -> f64 {
            const i32 group = group_in(t, g);
            const bool is_taken = is_nested && group == 1 && has_position(arcs, LANE, 0, at, n);
            return has_position(arcs, LANE, group, at, n) - is_taken;
        };
        auto same = [&](i32 pair) -> f64 { return overlap && t == 0 && is_same(arcs, LANE, pair); };
        const Groups<decltype(holds)> groups = {holds, {same(0), same(1)}, span_factor != 1};
        i64 sum = 0;
        ROLLED
        for (i32 gene = first_gene; gene < end_gene; gene++) {
            Clade stack[STACK], *below = stack, top = {};
            walk(roots[gene], [&](const Step& step) { groups.take(&step, top, below); });
            sum += (i64)(top.quartets * scales[gene]);
        }
        summed[t * THREADS + LANE] = sum;
    }
#else
    Notes notes;
    notes.overlap = overlap, notes.has_span = span_factor != 1;
    notes.prepare(cells, arcs, n);
    FOR_LANES (i, 3 * THREADS) summed[i] = 0;
    for (i32 gene = first_gene; gene < end_gene; gene++) {
        walk(roots[gene], [&](Step step) {
            step.cell = cell_of(cells, step.cell);
            notes.note(step);
        });
        notes.finish_gene(scales[gene], summed);
    }
    FOR_LANES (i, 3 * THREADS)
        if (i % THREADS >= notes.lanes) summed[i] = summed[i - 1];
#endif
}
