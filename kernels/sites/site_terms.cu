// Lays sites out for weigh_sites.cu: each site's masses together, with its rarer bases last, and
// for each group a bit for the sites at which it has those.
//
// A block is a tile of sites. Bound by moving single values.
VARIANTS(u8, i32)
constexpr i32 THREADS = 256;

// Under CASTER-site the first two bases are the class that more groups have. The first mask is of
// the other class, and the second is the same where the site has the second base at all. Under
// xxyy the three masks are of the last three bases. `factors` are by the sameness and difference of
// purines, then of pyrimidines; in `ranked_factors` the rarer class takes the purines' place.
KERNEL(site_terms,
       i32 is_caster,
       i32 groups,
       i32 width,
       i32 padded,
       i32 first_site,
       i32 words,
       In(T, groups, 4, width) masses,
       In(i32, width) chunk_of_site,
       In(i32, _, 4) factors,
       Out(T, 32 * words + 1, 4, padded) ranked,
       Out(i32, 32 * words, 4) ranked_factors,
       Out(u32, groups, 3, words) carriers) {
    SHARED i32 masks[3][THREADS];
    const i64 first = BLOCK * THREADS;
    auto of = [&](i32 group, i32 base) { return masses + (4 * (i64)group + base) * width + first; };
    i32 having[6][PER_LANE] = {};  // groups with each base, with a purine and with a pyrimidine
    ROLLED
    for (i32 group = 0; group < groups; group++)
        FOR_UNROLLED (side, 2) {
            const T *x = of(group, 2 * side), *z = of(group, 2 * side + 1);
            FOR_LANES (i, THREADS) {
                having[2 * side][MINE(i)] += x[i] != 0, having[2 * side + 1][MINE(i)] += z[i] != 0;
                having[4 + side][MINE(i)] += (x[i] | z[i]) != 0;
            }
        }
    i32 rows[4][PER_LANE];
    FOR_LANES (i, THREADS) {
        const bool purines_first = having[4][MINE(i)] > having[5][MINE(i)];
        const i64 site = first_site + first + i;
        i32 keys[4], in_place = 0;
        FOR_UNROLLED (base, 4)
            keys[base] = 4 * having[base][MINE(i)] + 3 - base +
                         (is_caster && purines_first == (base < 2) ? 1 << 30 : 0);
        bool has_second = false;
        FOR_UNROLLED (base, 4) {
            i32 place = 0;
            FOR_UNROLLED (other, 4) place += keys[other] > keys[base];
            in_place |= 1 << base << 4 * place;
            has_second |= place == 1 && having[base][MINE(i)];
            rows[base][MINE(i)] = (4 * i + place) * padded;
        }
        const i32 rare = (in_place >> 8 | in_place >> 12) & 15;
        masks[0][i] = is_caster ? rare : in_place >> 4 & 15;
        masks[1][i] = is_caster ? rare * has_second : in_place >> 8 & 15;
        masks[2][i] = is_caster ? 0 : in_place >> 12;
        const i32* own = factors + 4 * (i64)chunk_of_site[first + i];
        FOR_UNROLLED (k, 4)
            ranked_factors[4 * site + k] = own[purines_first ? k / 2 + k % 2 * 2 : k];
    }
    T* tile = ranked + 4 * (first_site + first) * padded;
    FOR_LANES (i, 4 * THREADS * padded) tile[i] = 0;  // the padding too is multiplied
    barrier();
    FOR_UNROLLED (base, 4) {
        ROLLED
        for (i32 group = 0; group < groups; group++)
            FOR_LANES (i, THREADS) tile[rows[base][MINE(i)] + group] = of(group, base)[i];
    }
    barrier();
    FOR_LANES (turn, groups * (THREADS / 32)) {
        const i32 group = turn / (THREADS / 32), start = turn % (THREADS / 32) * 32;
        const T *a = of(group, 0), *g = of(group, 1), *c = of(group, 2), *t = of(group, 3);
        u32 bits[3] = {};
        ROLLED
        for (i32 bit = 0; bit < 32; bit++) {
            const i32 i = start + bit;
            const i32 has = (a[i] != 0) | (g[i] != 0) << 1 | (c[i] != 0) << 2 | (t[i] != 0) << 3;
            FOR_UNROLLED (mask, 3) bits[mask] |= (u32)((has & masks[mask][i]) != 0) << bit;
        }
        FOR_UNROLLED (mask, 3)
            carriers[(3 * (i64)group + mask) * words + (first_site + first + start) / 32] =
                bits[mask];
    }
}
