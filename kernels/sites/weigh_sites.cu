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
constexpr i32 PADDING = 16;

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
    i32 end = length;
    for (i32 i = 0; i < WINDOW; i++) end += popcount(both[i]);
    if (end == length) return end;
    FOR_LANES (i, WINDOW) {
        if (MANY_LANES)
            for (i32 before = 0; before < i; before++) length += popcount(both[before]);
        // A core writes past the end, which costs less than a branch that it cannot foresee.
        u32 bits = both[i];
        do
            FOR_UNROLLED (turn, 3) {
                if (bits || !MANY_LANES)
                    queue[length] = 8 * (32 * (word + i) + lowest_bit(bits | 1u << 31)) + layer;
                length += bits != 0, bits &= bits - 1;
            }
        while (bits);
    }
    barrier();
    return end;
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
       In(T, 32 * words, 4, padded) ranked,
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
        return ranked + (4 * (i64)(term / 8) + layers[term % 8 * 5 + which]) * padded;
    };
    alignas(64) f64 sums[OWN(PATCHES)][DEEP * WIDE];
    FOR_LANES (patch, PATCHES)
        if (is_needed(patch))
            for (i32 i = 0; i < DEEP * WIDE; i++) sums[OWN(patch)][i] = 0;

    auto add_chain = [&](const i32* terms, i32 count) {
        FOR_LANES (t, count) {
            const T *p = bases(terms[t], 1), *q = bases(terms[t], 2);
            const i32* f = ranked_factors + 4 * (i64)(terms[t] / 8);
            const Number pa = p[a], pb = p[b], qa = is_caster ? q[a] : 0, qb = is_caster ? q[b] : 0;
            const Number same = (pa * pb + qa * qb) * Arithmetic<T>::scale;
            const Number differ = (pa * qb + qa * pb) * Arithmetic<T>::scale;
            FOR_UNROLLED (k, 2) weights[t][k] = (Number)f[k] * same + (Number)f[2 + k] * differ;
        }
        barrier();
        ROLLED
        for (i32 t = LANE / SIDE; t < count; t += MANY_LANES ? THREADS / SIDE : 1) {
            const T* __restrict__ r = bases(terms[t], 3), * __restrict__ s = bases(terms[t], 4);
            const Number of_r = weights[t][0], of_s = weights[t][1];
            auto lay = [&](i32 first, Number* __restrict__ out, auto value) {
                const i32 length = lesser(SIDE, padded - first);
#if MANY_LANES
                if (LANE % SIDE < length) out[LANE % SIDE] = value(first + LANE % SIDE);
#else
                for (i32 pack = 0; pack < length; pack += PADDING)
                    _Pragma("omp simd") for (i32 i = 0; i < PADDING; i++) out[pack + i] =
                        value(first + pack + i);
#endif
            };
            lay(first_c, left[t], [&](i32 c) { return of_r * (Number)r[c] + of_s * (Number)s[c]; });
            lay(from_d, right[t], [&](i32 d) { return (Number)r[d]; });
        }
        barrier();
        FOR_LANES (patch, PATCHES) {
            if (!is_needed(patch)) continue;
            Numbers sum[DEEP] = {};
            ROLLED
            for (i32 t = 0; t < count; t++) {
                const Numbers of_c = *(const Numbers*)&left[t][c_of(patch)];
                FOR_UNROLLED (j, DEEP) sum[j] += of_c * right[t][d_of(patch) + j];
            }
            alignas(64) Number flat[DEEP * WIDE];
            FOR_UNROLLED (j, DEEP) ((Numbers*)flat)[j] = sum[j];
            for (i32 i = 0; i < DEEP * WIDE; i++) sums[OWN(patch)][i] += flat[i];
        }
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
                prefetch(ranked_factors + 4 * (i64)(queue[t] / 8));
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

    const i64 sets = choose4(end_d) - choose4(first_d);
    FOR_LANES (patch, PATCHES) {
        if (!is_needed(patch)) continue;
        FOR_UNROLLED (j, DEEP)
            for (i32 i = 0; i < WIDE; i++) {
                const i32 c = first_c + c_of(patch) + i, d = from_d + d_of(patch) + j;
                const f64 sum = sums[OWN(patch)][j * WIDE + i] * scale;
                if (c >= d || d >= end_d || d < least_d || sum == 0) continue;
                if (c == a || c == b || d == a || d == b) continue;
                atomic_add(table + entry_of(a, b, c, d, sets) - choose4(first_d),
                           (i64)(sum + (sum < 0 ? -0.5 : 0.5)));
            }
    }
}
