// How much of each base each group of taxa has at each site.
//
// The rows of a pool, which is an individual or a species, share one whole mass among the alleles
// that they have. A block is a tile of sites. Bound by arithmetic.
VARIANTS(u8, i32)
constexpr i32 THREADS = 256;

// Each of `rows` is a group, a pool and a number of alleles, sorted by those. `shares` is twice the
// mass of one among so many alleles.
KERNEL(site_masses,
       i32 count,
       i32 width,
       In(u8, count, width) calls,
       In(i32, count, 3) rows,
       In(i32, _) shares,
       Out(T, _, 4, width) masses) {
    const i64 first = BLOCK * THREADS;
    i32 alleles[4][PER_LANE] = {}, held[4][PER_LANE] = {};
    ROLLED
    for (i32 row = 0, pool_start = 0; row < count; row++) {
        const i32* about = rows + 3 * row;
        const u8* own = calls + (i64)row * width + first;
        const bool is_last = row + 1 == count, ends_pool = is_last || about[4] != about[1];
        auto count_into = [&](i32(&sums)[4][PER_LANE], i32 of_two, i32 of_one) {
            FOR_LANES (i, THREADS) {
                const i32 call = own[i], each = call & (call - 1) ? of_two : of_one;
                FOR_UNROLLED (base, 4) sums[base][MINE(i)] += call >> base & 1 ? each : 0;
            }
        };
        if (ends_pool && row == pool_start) {
            count_into(held, shares[about[2]] >> 1, about[2] * shares[about[2]] >> 1);
        } else {
            count_into(alleles, 1, about[2]);
            if (ends_pool)
                FOR_LANES (i, THREADS) {
                    i32 all = 0;
                    FOR_UNROLLED (base, 4) all += alleles[base][MINE(i)];
                    const i32 share = shares[all];
                    FOR_UNROLLED (base, 4) {
                        held[base][MINE(i)] += alleles[base][MINE(i)] * share >> 1;
                        alleles[base][MINE(i)] = 0;
                    }
                }
        }
        if (ends_pool) pool_start = row + 1;
        if (is_last || about[3] != about[0])
            FOR_UNROLLED (base, 4) {
                T* out = masses + (4 * (i64)about[0] + base) * width + first;
                FOR_LANES (i, THREADS) out[i] = (T)held[base][MINE(i)], held[base][MINE(i)] = 0;
            }
    }
}
