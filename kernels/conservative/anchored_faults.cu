// For splits of the anchor and the taxa up to y, counts the quartets of four different taxa that
// hold both the anchor and y and score no more than the tolerance. A count stops at its limit.
// A block is a split, given by its side without the anchor. Bound by scattered reads.
VARIANTS(u8, i16, i32, i64, f64)
constexpr i32 THREADS = 64;
constexpr i32 MAX_TAXA = 4096;

KERNEL(anchored_faults,
       i32 n,
       i32 anchor,
       i32 y,
       i32 weak,
       i32 splits,
       f64 tolerance,
       In(T, _, _) data,
       In(u32, splits, (n + 31) >> 5) sides,
       In(i32, splits) limits,
       Out(i32, splits) faults) {
    const u32* side = sides + BLOCK * ((n + 31) >> 5);
    SHARED u16 members[MAX_TAXA];
    SHARED i32 inside;
    if (LANE == 0) inside = list_sides(side, y, members);
    barrier();
    const bool y_inside = side[y / 32] >> y % 32 & 1;
    i32 total = 0;
    for (i32 i = 0; i < inside && total < limits[BLOCK]; i++) {
        const i32 q = members[i];
        i32 found = 0;
        if (y_inside) {
            FOR_LANES (j, y - inside)
                found += score_of(data, n, weak, y, q, anchor, members[inside + j]) <= tolerance;
        } else {
            FOR_LANES (j, i)
                found += score_of(data, n, weak, anchor, y, q, members[j]) <= tolerance;
        }
        total += block_sum(found);
    }
    if (LANE == 0) faults[BLOCK] = lesser(total, limits[BLOCK]);
}
