// Adds, for each two taxa, the pairs of their alleles that were compared and those that differ.
//
// A block is a pair of rows, in the bits of scan_sites.cu. Bound by counting bits.
constexpr i32 THREADS = 64;
constexpr i32 PLANES = 5;

// Without heterozygotes, one of the two `haplotypes` is enough. The sums are in quarters.
KERNEL(compare_rows,
       i32 n,
       i32 count,
       i32 tiles,
       i32 haplotypes,
       In(i32, count, 2) rows,
       In(u32, tiles, count, PLANES, THREADS) planes,
       Out(i64, 2, n, n) sums) {
    const i32 y = (i32)(BLOCK / count), x = (i32)(BLOCK % count);
    if (rows[2 * x] >= rows[2 * y]) return;
    i32 compared[PER_LANE] = {}, differing[PER_LANE] = {};
    ROLLED
    for (i64 tile = 0; tile < tiles; tile++) {
        const u32* one = planes + (tile * count + x) * PLANES * THREADS;
        const u32* other = planes + (tile * count + y) * PLANES * THREADS;
        FOR_LANES (i, THREADS) compared[MINE(i)] += popcount(one[i] & other[i]);
        ROLLED
        for (i32 turn = 0; turn < haplotypes * haplotypes; turn++) {
            const u32 *p = one + (1 + turn / 2 * 2) * THREADS,
                      *q = other + (1 + turn % 2 * 2) * THREADS;
            FOR_LANES (i, THREADS)
                differing[MINE(i)] += popcount(one[i] & other[i] &
                                               ((p[i] ^ q[i]) | (p[THREADS + i] ^ q[THREADS + i])));
        }
    }
    i64 all = 0, unlike = 0;
    FOR_LANES (i, THREADS) all += compared[MINE(i)], unlike += differing[MINE(i)];
    all = block_sum(all), unlike = block_sum(unlike);
    if (LANE) return;
    const i64 alleles = rows[2 * x + 1] * rows[2 * y + 1], at = (i64)rows[2 * y] * n + rows[2 * x];
    atomic_add(sums + at, 4 * alleles * all);
    atomic_add(sums + (i64)n * n + at, 4 / (haplotypes * haplotypes) * alleles * unlike);
}
