// For an anchor x and each y and b below it, the number of taxa c for which xc|yb has a strong
// score above the tolerance. With `before_y`, only b and c below y count.
// A block is a y. Bound by reading distances or the table.
VARIANTS(u8, i16, i32, i64, f64)
constexpr i32 THREADS = 64;

KERNEL(anchored_support,
       i32 n,
       i32 x,
       i32 end,
       i32 before_y,
       f64 tolerance,
       In(T, _, _) data,
       Out(i32, end, end) counts) {
    const i32 y = (i32)BLOCK, stop = before_y ? y : end;
    if (y == x) return;
    i32* row = counts + (i64)y * end;
    for (i32 c = 0; c < stop; c++) {
        if (c == y || c == x) continue;
        FOR_LANES (b, stop) {
            const bool distinct = (b != y) & (b != c) & (b != x);
            if (IsDistance<T>::value || distinct)
                row[b] += distinct & (score_of(data, n, false, x, c, y, b) > tolerance);
        }
    }
}
