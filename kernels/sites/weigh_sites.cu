// Adds the weights that sites give to a table whose taxa are groups.
//
// Of a quartet's two pairs, call ab the one with the rarer bases. Few sites give a pair those, and
// each that does adds a term or two, left[c] * right[d], for all cd. So a block is a pair ab and a
// square of c by d. It lists the pair's terms from the bits of site_terms.cu, and multiplies out a
// chain of them at a time, in 32 bits: integers for small masses, and floats otherwise. Every sum
// has one fixed order. Bound by multiplying.
VARIANTS(u8, i32)
constexpr i32 THREADS = 256;
constexpr i32 SIDE = 64;
constexpr i32 CHAIN = 64;
constexpr i32 WINDOW = 64;  // words that are listed at once

template <class Mass>
struct Arithmetic {
    typedef float Number;
    static constexpr float scale = 0x1p-60f;  // keeps a product of four masses in range
};
template <>
struct Arithmetic<u8> {
    typedef i32 Number;
    static constexpr i32 scale = 1;
};
typedef Arithmetic<T>::Number Number;

// A patch of the square stays in registers: one c of a GPU lane or a vector of them, by some d.
#if MANY_LANES
typedef Number Numbers;
#elif defined(__AVX512F__)
typedef Number Numbers __attribute__((vector_size(64), may_alias));
#elif defined(__AVX2__)
typedef Number Numbers __attribute__((vector_size(32), may_alias));
#else
typedef Number Numbers __attribute__((vector_size(16), may_alias));
#endif
constexpr i32 WIDE = sizeof(Numbers) / sizeof(Number);
constexpr i32 DEEP = MANY_LANES ? 16 : 8;
constexpr i32 ACROSS = SIDE / WIDE, PATCHES = ACROSS * (SIDE / DEEP);

// Appends the sites in which both have a bit, times 8 and plus `layer`. Gives the new length.
DEVICE i32
list_terms(const u32* one, const u32* other, i32 word, i32 layer, i32* queue, i32 length) {
    SHARED u32 both[WINDOW];
    barrier();
    FOR_LANES (i, WINDOW) both[i] = one[word + i] & other[word + i];
    barrier();
    ROLLED
    for (i32 first = 0; first < WINDOW; first += 32) {
        u32 held = 0;
        ROLLED
        for (i32 i = 0; i < 32; i++) held |= (u32)(both[first + i] != 0) << i;
        for (; held; held &= held - 1) {
            // Writing past the end costs less than a branch that cannot be foreseen.
            const i32 i = first + lowest_bit(held);
            u32 bits = both[i];
            do
                FOR_UNROLLED (turn, 4) {
                    if (LANE == 0)
                        queue[length] = 8 * (32 * (word + i) + lowest_bit(bits | 1u << 31)) + layer;
                    length += bits != 0, bits &= bits - 1;
                }
            while (bits);
        }
    }
    barrier();
    return length;
}

// A side that passes the last group reads on into the next row, and those sums are not used.
DEVICE void lay_term(const Number* weights,
                     const T* __restrict__ r,
                     const T* __restrict__ s,
                     const T* __restrict__ r_of_d,
                     Number* __restrict__ left,
                     Number* __restrict__ right) {
    const Number of_r = weights[0], of_s = weights[1];
    ROLLED
    for (i32 i = LANE % SIDE; i < SIDE; i += MANY_LANES ? SIDE : 1)
        left[i] = of_r * (Number)r[i] + of_s * (Number)s[i], right[i] = (Number)r_of_d[i];
}

DEVICE void add_patch(i32 count, const Number* left, const Number* right, f64* sums) {
    Numbers sum[DEEP] = {};
    ROLLED
    for (const Number* end = left + count * SIDE; left < end; left += SIDE, right += SIDE)
        FOR_UNROLLED (j, DEEP) sum[j] += *(const Numbers*)left * right[j];
    alignas(64) Number flat[DEEP * WIDE];
    FOR_UNROLLED (j, DEEP) ((Numbers*)flat)[j] = sum[j];
    for (i32 i = 0; i < DEEP * WIDE; i++) sums[i] += flat[i];
}

// The table holds the sets whose last group is in [first_d, end_d). Each of `layers` is a mask and
// the places of four bases, p, q, r and s. With `same` and `differ` for a and b over p and q, its
// term is ((f0 same + f2 differ) r[c] + (f1 same + f3 differ) s[c]) * r[d]. Under xxyy that is just
// f0 p[a] p[b] r[c] r[d].
KERNEL(weigh_sites,
       i32 is_caster,
       i32 groups,
       i32 first_d,
       i32 end_d,
       i32 padded,
       i32 words,
       i32 layer_count,
       f64 scale,
       In(i32, layer_count, 5) layers,
       In(T, 32 * words + 1, 4, padded) ranked,
       In(i32, 32 * words, 4) ranked_factors,
       In(u32, groups, 3, words) carriers,
       Out(i64, 3, choose4(end_d) - choose4(first_d)) table) {
    SHARED Number left[CHAIN][SIDE], right[CHAIN][SIDE], weights[CHAIN][2];
    SHARED i32 queue[CHAIN + 32 * WINDOW + 1];
    i32 a, b, first_c, from_d;
    unrank_pair(BLOCK % choose2(end_d), a, b);
    unrank_pair(BLOCK / choose2(end_d), first_c, from_d);
    first_c *= SIDE, from_d = (from_d - 1) * SIDE;
    const i32 least_d = b < first_d ? first_d : 0;
    if (from_d + SIDE <= least_d) return;
    auto c_of = [&](i32 patch) { return patch % ACROSS * WIDE; };
    auto d_of = [&](i32 patch) { return patch / ACROSS * DEEP; };
    auto is_needed = [&](i32 patch) {
        const i32 d = from_d + d_of(patch);
        return d < end_d && d + DEEP > least_d &&
               first_c + c_of(patch) < lesser(d + DEEP, end_d) - 1;
    };
    auto bases = [&](i32 term, i32 which) {
        return ranked + (4 * (i64)(term >> 3) + layers[(term & 7) * 5 + which]) * padded;
    };
    alignas(64) f64 sums[OWN(PATCHES)][DEEP * WIDE];
    FOR_LANES (patch, PATCHES)
        if (is_needed(patch))
            for (i32 i = 0; i < DEEP * WIDE; i++) sums[OWN(patch)][i] = 0;

    auto add_chain = [&](const i32* terms, i32 count) {
        FOR_LANES (t, count) {
            const T *p = bases(terms[t], 1), *q = bases(terms[t], 2);
            const i32* f = ranked_factors + 4 * (i64)(terms[t] >> 3);
            const Number pa = p[a], pb = p[b], qa = is_caster ? q[a] : 0, qb = is_caster ? q[b] : 0;
            const Number same = (pa * pb + qa * qb) * Arithmetic<T>::scale;
            const Number differ = (pa * qb + qa * pb) * Arithmetic<T>::scale;
            FOR_UNROLLED (k, 2) weights[t][k] = (Number)f[k] * same + (Number)f[2 + k] * differ;
        }
        barrier();
        ROLLED
        for (i32 t = LANE / SIDE; t < count; t += MANY_LANES ? THREADS / SIDE : 1) {
            const T *r = bases(terms[t], 3), *s = bases(terms[t], 4);
            lay_term(weights[t], r + first_c, s + first_c, r + from_d, left[t], right[t]);
        }
        barrier();
        FOR_LANES (patch, PATCHES)
            if (is_needed(patch))
                add_patch(count, left[0] + c_of(patch), right[0] + d_of(patch), sums[OWN(patch)]);
    };

    i32 length = 0;
    bool has_terms = false;
    ROLLED
    for (i32 turn = 0, turns = words / WINDOW * layer_count; turn < turns; turn++) {
        const i32 layer = turn % layer_count, before = length;
        const u32* of_mask = carriers + (i64)layers[5 * layer] * words;
        length = list_terms(of_mask + 3 * (i64)a * words,
                            of_mask + 3 * (i64)b * words,
                            turn / layer_count * WINDOW,
                            layer,
                            queue,
                            length);
        if (!MANY_LANES)
            for (i32 t = before; t < length; t++) {
                FOR_UNROLLED (which, 4)
                    prefetch(bases(queue[t], 1 + which) + (which < 2 ? a : first_c));
                prefetch(ranked_factors + 4 * (i64)(queue[t] >> 3));
            }
        i32 done = 0;
        ROLLED
        for (; length - done >= (turn + 1 < turns ? CHAIN : 1); done += CHAIN)
            add_chain(queue + done, lesser(CHAIN, length - done)), has_terms = true;
        if (done)
            FOR_LANES (t, length - done) queue[t] = queue[done + t];
        length -= done;
    }
    if (!has_terms) return;

    // With a, b and d sorted as p < q < r, c lies below p, between p and q, or above q.
    const i64 sets = choose4(end_d) - choose4(first_d);
    FOR_LANES (patch, PATCHES) {
        if (!MANY_LANES && c_of(patch)) continue;  // a core takes the whole side at once
        FOR_UNROLLED (j, DEEP) {
            const i32 d = from_d + d_of(patch) + j, first = first_c + c_of(patch);
            if (d >= end_d || d < least_d || d == a || d == b) continue;
            const i32 p = lesser(a, d), r = greater(b, d), q = a + b + d - p - r;
            i64* of_r = table + (choose4(r) - choose4(first_d));
            auto add = [&](i32 from, i32 to, i64* entries, auto rank) {
                const i32 end = lesser(lesser(to, d), first + (MANY_LANES ? 1 : SIDE));
                for (i32 c = greater(from, first); c < end; c++) {
                    const u32 i = MANY_LANES ? 0 : c - first;
                    const f64 sum = sums[OWN(patch) + i / WIDE][j * WIDE + i % WIDE] * scale;
                    prefetch(entries + rank(c) + PACK);
                    atomic_add(entries + rank(c), (i64)(sum + (sum < 0 ? -0.5 : 0.5)));
                }
            };
            add(0, p, of_r + ((d > a) + (d > b)) * sets + choose2(p) + choose3(q), [](i32 c) {
                return (i64)c;
            });
            add(p + 1, q, of_r + (d == q ? 2 : 1) * sets + p + choose3(q), [](i32 c) {
                return choose2(c);
            });
            add(q + 1, r, of_r + p + choose2(q), [](i32 c) { return choose3(c); });
        }
    }
}
