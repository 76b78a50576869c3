// The centred weight of the quartets that have two taxa on one side of a fork, and one on each of
// the others. Where two of its sides make up S, that is the cut between them in a matrix: the
// subset DP's K of S, plus each pair's centred weight against all other pairs.
//
// A block is one S with all its forks. Bound by reading the table's sets of four within S.
VARIANTS(u8, i16, i32, i64)
constexpr i32 THREADS = 32;

// Block i has the S `sides[unions[i]]`, and the forks from first_fork[i] on. A fork is known by
// its smallest side, which lies in S. `pairs` is in colex order, as the scratch is.
KERNEL(weigh_forks,
       i32 n,
       i32 forks,
       In(T, 3, choose4(n)) table,
       In(i64, 3, choose3(n)) triples,
       In(i64, choose2(n)) pairs,
       In(u8, _, n) sides,
       In(i32, _) unions,
       In(i32, _) first_fork,
       In(i32, forks) smallest,
       Out(i64, _, choose2(n)) scratch,
       Out(i64, forks) weights) {
    SHARED i32 members[MAX_TABLE_TAXA];
    i32 size = 0;
    const u8* in_union = sides + (i64)unions[BLOCK] * n;
    ROLLED
    for (i32 taxon = 0; taxon < n; taxon++) {
        if (LANE == 0 && in_union[taxon]) members[size] = taxon;
        size += in_union[taxon];
    }
    barrier();
    i64* k = scratch + SLOT * choose2(n);
    FOR_LANES (b, size) {
        ROLLED
        for (i32 a = 0; a < b; a++) k[choose2(b) + a] = pairs[choose2(members[b]) + members[a]];
    }
    barrier();

    // Each triple adds -2 times its centred sums to K, and each set of four 3 times its weights.
    const i64 sets = choose4(n), three = choose3(n);
    FOR_LANES (c, size) {
        ROLLED
        for (i32 b = 1; b < c; b++) {
            const i64 pair = choose2(members[b]) + choose3(members[c]);
            i64 *with_b = k + choose2(b), *with_c = k + choose2(c), bc = 0;
            ROLLED
            for (i32 a = 0; a < b; a++) {
                const i64* reach = triples + pair + members[a];
                const i64 all = reach[0] + reach[three] + reach[2 * three];
                add_to_copy(with_b + a, 2 * all - 6 * reach[0]);
                add_to_copy(with_c + a, 2 * all - 6 * reach[three]);
                bc += 2 * all - 6 * reach[2 * three];
            }
            ROLLED
            for (i32 d = c + 1; d < size; d++) {
                const T* row = table + pair + choose4(members[d]);
                i64 *with_d = k + choose2(d), cd = 0, bd = 0;
                ROLLED
                for (i32 a = 0; a < b; a++) {
                    const T* w = row + members[a];
                    const i64 sum = 3 * ((i64)w[0] + w[sets] + w[2 * sets]);
                    const i64 v0 = 9LL * w[0] - sum, v1 = 9LL * w[sets] - sum;
                    add_to_copy(with_b + a, v0), add_to_copy(with_c + a, v1);
                    add_to_copy(with_d + a, -v0 - v1);
                    cd += v0, bd += v1;
                }
                add_to_copy(with_d + c, cd), add_to_copy(with_d + b, bd);
                bc -= cd + bd;
            }
            add_to_copy(with_c + b, bc);
        }
    }
    barrier();

    FOR_LANES (turn, first_fork[BLOCK + 1] - first_fork[BLOCK]) {
        const i32 fork = first_fork[BLOCK] + turn;
        const u8* in_side = sides + (i64)smallest[fork] * n;
        i64 cut = 0;
        ROLLED
        for (i32 i = 0; i < size; i++) {
            if (!in_side[members[i]]) continue;
            ROLLED
            for (i32 j = 0; j < size; j++)
                if (!in_side[members[j]]) cut += k[choose2(greater(i, j)) + lesser(i, j)];
        }
        weights[fork] = cut;
    }
}
