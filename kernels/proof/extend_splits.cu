// One level of the listing of splits whose regret is at most a threshold: places taxon x on each
// side of each split of the taxa above x, and keeps what can still stay within the threshold.
// The table is levelled to its heaviest quartets, so an entry is minus a regret.
//
// A split's row of `regrets` is its own regret, then for each side what each taxon a below x would
// add there. Only pairs from the smaller side are read: a sum over the larger side is one over all
// the placed taxa less the rest. A block is a split. Bound by adding up rows of the table.
VARIANTS(i16, i32, i64)
constexpr i32 THREADS = 64;

// `triples` is from triple_sums.cu, above the middle; all_pairs[a] sums ax|cd over all placed
// pairs. totals: the number of splits kept, stored or not, and the number of pairs read.
KERNEL(extend_splits,
       i32 n,
       i32 x,
       i64 threshold,
       i32 count,
       i32 capacity,
       In(T, 3, choose4(n)) table,
       In(i64, 3, choose3(n)) triples,
       In(i64, x) all_pairs,
       In(u8, count, n) sides,
       In(i64, count, 2 * x + 3) regrets,
       Out(u8, capacity, n) kept_sides,
       Out(i64, capacity, 2 * x + 1) kept_regrets,
       Out(i64, 2) totals) {
    const u8* placed = sides + BLOCK * n;
    const i64* before = regrets + BLOCK * (2 * x + 3);
    i32 ones = 0;
    FOR_LANES (taxon, n) ones += placed[taxon];
    ones = block_sum(ones);
    const i32 smaller = 2 * ones < n - x, size = smaller ? ones : n - 1 - x - ones;
    SHARED u16 members[MAX_TABLE_TAXA / 2];
    SHARED i64 place;
    if (LANE == 0) {
        for (i32 taxon = x + 1, found = 0; found < size; taxon++)
            members[found] = (u16)taxon, found += placed[taxon] == smaller;
        atomic_add(totals + 1, choose2(size + 1));
    }
    barrier();

    // Over the pairs c < d of the smaller side: ax|cd, and ac|xd with ad|xc.
    alignas(64) i64 paired[OWN(MAX_TABLE_TAXA)], parted[OWN(MAX_TABLE_TAXA)];
    alignas(64) Summed<T>::type paired_run[OWN(MAX_TABLE_TAXA)], parted_run[OWN(MAX_TABLE_TAXA)];
    const i64 sets = choose4(n), three = choose3(n);
    FOR_LANES (a, x) paired[OWN(a)] = parted[OWN(a)] = 0;
    for (i32 d = 1; d < size; d++) {
        const T* rows = table + row_rank(x, 0, members[d]);
        FOR_LANES (a, x) paired_run[OWN(a)] = parted_run[OWN(a)] = 0;
        for (i32 c = 0; c < d; c++) {
            const T* row = rows + choose3(members[c]);
            FOR_LANES (a, x) {
                paired_run[OWN(a)] += row[a];
                parted_run[OWN(a)] += (Summed<T>::type)row[sets + a] + row[2 * sets + a];
            }
        }
        FOR_LANES (a, x) paired[OWN(a)] += paired_run[OWN(a)], parted[OWN(a)] += parted_run[OWN(a)];
    }

    i64 so_far = 0;
    FOR_LANES (a, x) so_far += lesser(before[1 + a], before[2 + x + a]);
    so_far = block_sum(so_far);
    ROLLED
    for (i32 side = 0; side < 2; side++) {
        const i64 *if_with = before + 1 + side * (x + 1),
                  *if_against = before + 1 + (1 - side) * (x + 1);
        const i64 regret = before[0] + if_with[x];
        if (regret + so_far > threshold) continue;
        alignas(64) i64 with[OWN(MAX_TABLE_TAXA)], against[OWN(MAX_TABLE_TAXA)];
        FOR_LANES (a, x) {
            with[OWN(a)] = if_with[a] - paired[OWN(a)] - (side == smaller ? all_pairs[a] : 0);
            against[OWN(a)] = if_against[a] + parted[OWN(a)];
        }
        for (i32 c = 0; c < size; c++) {
            const i64* row = triples + choose2(x) + choose3(members[c]);
            if (side == smaller)
                FOR_LANES (a, x) with[OWN(a)] += row[a], against[OWN(a)] -= row[2 * three + a];
            else
                FOR_LANES (a, x) against[OWN(a)] -= row[three + a];
        }
        i64 unavoidable = 0;
        FOR_LANES (a, x) unavoidable += lesser(with[OWN(a)], against[OWN(a)]);
        if (regret + block_sum(unavoidable) > threshold) continue;
        if (LANE == 0) place = atomic_add(totals, 1);
        barrier();
        const i64 at = place;
        if (at >= capacity) continue;
        FOR_LANES (taxon, n) kept_sides[at * n + taxon] = placed[taxon] | (taxon == x ? side : 0);
        i64* after = kept_regrets + at * (2 * x + 1);
        if (LANE == 0) after[0] = regret;
        FOR_LANES (a, x) {
            after[1 + side * x + a] = with[OWN(a)];
            after[1 + (1 - side) * x + a] = against[OWN(a)];
        }
    }
}
