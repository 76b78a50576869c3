// The packed table of quartets. Taxa a < b < c < d have the colex rank
// a + C(b,2) + C(c,3) + C(d,4), and the table has three planes: ab|cd, ac|bd and ad|bc.

// Kernels keep a row of the table in shared memory. Must equal MAX_TABLE_TAXA in Python.
[[maybe_unused]] constexpr i32 MAX_TABLE_TAXA = 1024;

DEVICE i64 choose2(i64 n) { return (u64)(n * (n - 1)) / 2; }
DEVICE i64 choose3(i64 n) { return (u64)(n * (n - 1) * (n - 2)) / 6; }
DEVICE i64 choose4(i64 n) { return (u64)(n * (n - 1) * (n - 2) * (n - 3)) / 24; }

DEVICE i64 row_rank(i32 b, i32 c, i32 d) { return choose2(b) + choose3(c) + choose4(d); }

// The largest x below 2^15 with choose(x) <= rank; what is left of the rank stays in it.
template <class Choose>
DEVICE i32 take_index(i64& rank, Choose choose) {
    i32 x = 0;
    ROLLED
    for (i32 step = 1 << 14; step; step >>= 1) x += choose(x + step) <= rank ? step : 0;
    rank -= choose(x);
    return x;
}

DEVICE void unrank_pair(i64 rank, i32& a, i32& b) {
    b = take_index(rank, [](i64 x) { return choose2(x); });
    a = (i32)rank;
}

DEVICE void unrank_quartet(i64 rank, i32& a, i32& b, i32& c, i32& d) {
    d = take_index(rank, [](i64 x) { return choose4(x); });
    c = take_index(rank, [](i64 x) { return choose3(x); });
    unrank_pair(rank, a, b);
}

// The rank of four different taxa in any order, and the plane that holds wx|yz.
DEVICE i64 locate(i32 w, i32 x, i32 y, i32 z, i32& plane) {
    i32 low1 = lesser(w, x), high1 = greater(w, x), low2 = lesser(y, z), high2 = greater(y, z);
    i32 a = lesser(low1, low2), d = greater(high1, high2);
    i32 middle1 = greater(low1, low2), middle2 = lesser(high1, high2);
    plane = middle2 < middle1 ? 0 : (low1 < low2) == (high1 < high2) ? 1 : 2;
    return a + row_rank(lesser(middle1, middle2), greater(middle1, middle2), d);
}

// Where wx|yz is in a whole table whose planes have `sets` entries.
DEVICE i64 entry_of(i32 w, i32 x, i32 y, i32 z, i64 sets) {
    i32 plane;
    i64 rank = locate(w, x, y, z, plane);
    return plane * sets + rank;
}
