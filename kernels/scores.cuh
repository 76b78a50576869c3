// The signed score of a quartet, from distances or from a table of weights. A strong score is
// positive when the quartet beats both others on its taxa, and a weak one when it beats either.

[[maybe_unused]] constexpr f64 HUGE_SCORE = 1e300;

template <class V>
struct IsDistance {
    static constexpr bool value = false;
};
template <>
struct IsDistance<f64> {
    static constexpr bool value = true;
};

// Buneman's score of wx|yz. Taxa may repeat.
DEVICE f64 score_of(const f64* distances, i32 n, bool weak, i32 w, i32 x, i32 y, i32 z) {
    const f64 *to_w = distances + (i64)w * n, *to_x = distances + (i64)x * n;
    const f64 one = to_w[y] + to_x[z], other = to_w[z] + to_x[y];
    return 0.5 * ((weak ? greater(one, other) : lesser(one, other)) -
                  (to_w[x] + distances[(i64)y * n + z]));
}

// The weight of wx|yz less that of a rival. The taxa must differ.
template <class V>
DEVICE f64 score_of(const V* table, i32 n, bool weak, i32 w, i32 x, i32 y, i32 z) {
    const i64 sets = choose4(n);
    i32 plane;
    const V* weights = table + locate(w, x, y, z, plane);
    const i64 one = weights[(plane == 0 ? 1 : 0) * sets],
              other = weights[(plane == 2 ? 1 : 2) * sets];
    return (f64)(weights[plane * sets] - (weak ? lesser(one, other) : greater(one, other)));
}

// Lists the taxa below `count` whose bit is set, then the others, and gives the number of the
// first.
DEVICE i32 list_sides(const u32* mask, i32 count, u16* members) {
    i32 listed = 0, inside = 0;
    for (i32 side = 0; side < 2; side++) {
        inside = listed;
        for (i32 word = 0; word * 32 < count; word++) {
            const u32 valid = count - word * 32 < 32 ? (1u << count % 32) - 1 : ~0u;
            for (u32 rest = (side ? ~mask[word] : mask[word]) & valid; rest; rest &= rest - 1)
                members[listed++] = (u16)(word * 32 + lowest_bit(rest));
        }
    }
    return inside;
}
