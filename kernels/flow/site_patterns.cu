// For sets of taxa a, b, c, d and each block of sites: the weight of ac|bd less that of ad|bc. If
// asked, also the three weights, and the denominators of the f4-ratio with a or with b as P1.
//
// A term is two alleles of a site, with masses p and q in each taxon, and gives ab|cd the weight
//     factor * (pa pb qc qd + qa qb pc pd)
// A block is a run of terms and a tile of sets. Bound by reading masses from cache.
typedef float f32;
constexpr i32 THREADS = 64;
constexpr i32 ROW = 16;  // terms that are summed side by side, in this order on every backend
constexpr i32 ALL_SUMS = 6;

template <i32 SUMS>
DEVICE void add_run(
    i32 rows, const f32* (&of)[4], i64 width, const f32* factors, f32 scale, i64* to) {
    f32 sums[SUMS][ROW] = {};
    ROLLED
    for (i32 first = 0; first < rows * ROW; first += ROW) {
#if MANY_LANES
        UNROLL
#else
#pragma omp simd
#endif
        for (i32 i = 0; i < ROW; i++) {
            const i64 p = first + i, q = p + width;
            const f32 pa = of[0][p], pb = of[1][p], pc = of[2][p], pd = of[3][p];
            const f32 qa = of[0][q], qb = of[1][q], qc = of[2][q], qd = of[3][q];
            // In this form two taxa that are alike give exactly 0.
            const f32 far = (pc * qd - qc * pd) * factors[p];
            sums[0][i] += (pa * qb - qa * pb) * far;
            if constexpr (SUMS > 1) {
                sums[1][i] += (pa * pb * (qc * qd) + qa * qb * (pc * pd)) * factors[p];
                sums[2][i] += (pa * pc * (qb * qd) + qa * qc * (pb * pd)) * factors[p];
                sums[3][i] += (pa * pd * (qb * qc) + qa * qd * (pb * pc)) * factors[p];
                sums[4][i] += (pc * qa - qc * pa) * far * (pb + qb);
                sums[5][i] += (pc * qb - qc * pb) * far * (pa + qa);
            }
        }
    }
    FOR_UNROLLED (k, SUMS) {
        f32 fours[4];
        FOR_UNROLLED (i, 4)
            fours[i] = (sums[k][i] + sums[k][i + 8]) + (sums[k][i + 4] + sums[k][i + 12]);
        const f32 sum = (fours[0] + fours[2]) + (fours[1] + fours[3]);
        if (sum != 0) atomic_add(to + k, (i64)(sum * scale));
    }
}

// Each of `runs` is a first row of terms, a number of rows and a block of sites. `scale` is a power
// of two, by which sums become whole.
KERNEL(site_patterns,
       i32 width,
       i32 count,
       i32 sums,
       f64 scale,
       In(f32, _, 2, width) masses,
       In(f32, width) factors,
       In(i32, _, 3) runs,
       In(i32, count, 4) sets,
       Out(i64, _, count, sums) totals) {
    const i32 tiles = (count + THREADS - 1) / THREADS, first = (i32)(BLOCK % tiles) * THREADS;
    const i32* run = runs + BLOCK / tiles * 3;
    FOR_LANES (lane, lesser(THREADS, count - first)) {
        const i64 set = first + lane, start = (i64)run[0] * ROW;
        const f32* of[4];
        FOR_UNROLLED (k, 4) of[k] = masses + 2 * (i64)sets[4 * set + k] * width + start;
        i64* to = totals + ((i64)run[2] * count + set) * sums;
        if (sums == 1)
            add_run<1>(run[1], of, width, factors + start, (f32)scale, to);
        else
            add_run<ALL_SUMS>(run[1], of, width, factors + start, (f32)scale, to);
    }
}
