// Takes the quartets of speciations xm|rs of rooted gene families, with a tip from each of four
// groups, and sums their weights, their middle paths and their legs to x. family_paths.py in
// ops/support defines the weights, and has the same parts in the same order.
//
// A lane is one choice of the groups, and the lanes walk a family together. Each clade hands up the
// parts of quartets that it holds, and a speciation joins parts from different children.
// Bound by about 250 operations on doubles for each lane and speciation.
constexpr i32 THREADS = 32;
constexpr i32 STACK = 24;  // the largest child comes first, so 2^22 tips fit
// The parts are the four tips; the pairs xm and rs; and the triples that lack x, m, r or s.
constexpr i32 PAIRS = 4, TRIPLES = 6, PARTS = 10;

struct Sum {
    f64 weight, middle, leg;
};

struct Sums {
    f64 weight[PER_LANE], middle[PER_LANE], leg[PER_LANE];
};

struct Clade {
    Sums parts[PARTS];
};

// A node with the children that have been seen so far.
struct Fork {
    Clade held;      // its pairs are those that lie within one child
    Sums parted[2];  // and these the others
    Sums whole[4];   // the tips, with each child's weight rounded down
    Sums quartets;   // that it is the top of
};

DEVICE Sum at(const Sums& sums, i32 me) { return {sums.weight[me], sums.middle[me], sums.leg[me]}; }

DEVICE void put(Sums& sums, i32 me, Sum sum) {
    sums.weight[me] = sum.weight, sums.middle[me] = sum.middle, sums.leg[me] = sum.leg;
}

DEVICE Sum plus(Sum a, Sum b) { return {a.weight + b.weight, a.middle + b.middle, a.leg + b.leg}; }

DEVICE Sum scaled(Sum a, f64 by) { return {a.weight * by, a.middle * by, a.leg * by}; }

DEVICE Sum times(Sum a, Sum b) {
    return {a.weight * b.weight,
            a.weight * b.middle + a.middle * b.weight,
            a.weight * b.leg + a.leg * b.weight};
}

DEVICE void add_products(Sums& __restrict__ sums, const Sums& a, const Sums& b) {
    FOR_LANES (lane, THREADS) {
        const i32 me = MINE(lane);
        put(sums, me, plus(at(sums, me), times(at(a, me), at(b, me))));
    }
}

DEVICE void add(Sums& __restrict__ sums, const Sums& more) {
    FOR_LANES (lane, THREADS) {
        const i32 me = MINE(lane);
        put(sums, me, plus(at(sums, me), at(more, me)));
    }
}

// Takes the branch above a clade into the paths that it lies on.
DEVICE void lift(Clade& clade, f64 length) {
    FOR_LANES (lane, THREADS) {
        const i32 me = MINE(lane);
        FOR_UNROLLED (k, 2) {
            Sums &pair = clade.parts[PAIRS + k], &ends_leg = clade.parts[k * TRIPLES];
            pair.middle[me] += length * pair.weight[me];
            ends_leg.leg[me] += length * ends_leg.weight[me];
        }
    }
}

DEVICE void join(Fork& __restrict__ fork, const Clade& __restrict__ child, bool speciates) {
    alignas(64) Sums whole[4];
    FOR_UNROLLED (g, 4)
        FOR_LANES (lane, THREADS) {
            const i32 me = MINE(lane);
            const Sum tips = at(child.parts[g], me);
            put(whole[g], me, {(f64)(i32)(tips.weight + 1e-9), 0, tips.leg});
        }
    Sums *held = fork.held.parts, &quartets = fork.quartets;
    if (speciates) {
        FOR_UNROLLED (k, 2) {
            add_products(quartets, held[PAIRS + k], child.parts[PAIRS + 1 - k]);
            add_products(quartets, fork.parted[k], child.parts[PAIRS + 1 - k]);
        }
        FOR_UNROLLED (g, 4) {
            add_products(quartets, held[TRIPLES + g], whole[g]);
            add_products(quartets, child.parts[TRIPLES + g], fork.whole[g]);
            add_products(held[TRIPLES + g], held[PAIRS + 1 - g / 2], whole[g ^ 1]);
            add_products(held[TRIPLES + g], child.parts[PAIRS + 1 - g / 2], fork.whole[g ^ 1]);
            add_products(fork.parted[g / 2], fork.whole[g], whole[g ^ 1]);
        }
    }
    FOR_UNROLLED (part, PARTS) add(held[part], child.parts[part]);
    FOR_UNROLLED (g, 4) add(fork.whole[g], whole[g]);
}

// A pair, a triple or a quartet is dropped if no child has a whole tip of one of its groups.
DEVICE void close_fork(const Fork& __restrict__ fork,
                       f64 share,
                       Clade& __restrict__ finished,
                       Sums& __restrict__ total) {
    const Sums* held = fork.held.parts;
    FOR_LANES (lane, THREADS) {
        const i32 me = MINE(lane);
        f64 has[4];
        FOR_UNROLLED (g, 4) has[g] = fork.whole[g].weight[me] > 0 ? 1 : 0;
        const f64 has_pair[2] = {has[0] * has[1], has[2] * has[3]};
        FOR_UNROLLED (g, 4) {
            const f64 kept = share * has[g ^ 1] * has_pair[1 - g / 2];
            put(finished.parts[g], me, scaled(at(held[g], me), share));
            put(finished.parts[TRIPLES + g], me, scaled(at(held[TRIPLES + g], me), kept));
        }
        FOR_UNROLLED (k, 2) {
            const Sum pairs = plus(at(held[PAIRS + k], me), at(fork.parted[k], me));
            put(finished.parts[PAIRS + k], me, scaled(pairs, share * has_pair[k]));
        }
        put(total,
            me,
            plus(at(total, me), scaled(at(fork.quartets, me), has_pair[0] * has_pair[1])));
    }
}

// `shares` is 1 at a speciation. At a duplication it is less: what each child's parts count for.
KERNEL(sum_family_paths,
       i32 n,
       i32 genes,
       i32 batch,
       i32 packs,
       In(i32, genes + 1) roots,
       In(i32, _) parent,
       In(i32, _) end,
       In(i32, _) taxon,
       In(f64, _) lengths,
       In(f64, _) shares,
       In(i32, packs, n, THREADS) all_groups,
       Out(f64, _, packs, 3, THREADS) paths) {
    const i32 first_gene = (i32)(BLOCK / packs) * batch;
    alignas(64) Fork open[STACK];
    alignas(64) Clade finished;
    alignas(64) Sums total = {};
    i32 top = -1;
    for (i32 tip = roots[first_gene]; tip < roots[lesser(genes, first_gene + batch)]; tip++) {
        if (taxon[tip] < 0) continue;
        const i32* groups = all_groups + (BLOCK % packs * n + taxon[tip]) * THREADS;
        FOR_UNROLLED (part, PARTS)
            FOR_LANES (lane, THREADS)
                put(finished.parts[part], MINE(lane), {groups[lane] == part ? 1.0 : 0.0, 0, 0});
        for (i32 node = tip, above; (above = parent[node]) >= 0; node = above) {
            const bool is_first = above == node - 1;
            if (is_first) open[++top] = {};
            lift(finished, lengths[node]);
            join(open[top], finished, !is_first && shares[above] == 1);
            if (end[above] != tip + 1) break;
            close_fork(open[top--], shares[above], finished, total);
        }
    }
    FOR_LANES (lane, THREADS) {
        const Sum sum = at(total, MINE(lane));
        f64* own = paths + BLOCK * 3 * THREADS + lane;
        own[0] = sum.weight, own[THREADS] = sum.middle, own[2 * THREADS] = sum.leg;
    }
}
