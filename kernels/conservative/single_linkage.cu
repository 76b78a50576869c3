// Prim's algorithm on the Farris similarity, anchored at taxon x, of the taxa below x. The clusters
// of single linkage are runs of its order. A block is an x. Bound by reading the matrix once.
constexpr i32 THREADS = 128;

// links[i] is twice the similarity at which order[i] joined those before it. Taxon 0 is first, and
// later launches go on from `scratch`.
KERNEL(single_linkage,
       i32 n,
       i32 first_anchor,
       i32 first_step,
       i32 end_step,
       In(f64, n, n) distances,
       Out(f64, _, 2, n) scratch,
       Out(i32, _, n) orders,
       Out(f64, _, n) all_links) {
    const i32 x = first_anchor + (i32)BLOCK;
    const f64* to_anchor = distances + (i64)x * n;
    // A lane alone touches its own taxa. One that has joined is infinitely far from the anchor.
    f64 *nearest = scratch + BLOCK * 2 * n, *height = nearest + n;
    if (first_step == 1)
        FOR_LANES (b, x) nearest[b] = -HUGE_SCORE, height[b] = b ? to_anchor[b] : -HUGE_SCORE;
    i32 last = orders[BLOCK * n + first_step - 1];
    for (i32 step = first_step; step < lesser(end_step, x); step++) {
        const f64 *to_last = distances + (i64)last * n, own = to_anchor[last];
        f64 link = -HUGE_SCORE;
        INDEPENDENT
        FOR_LANES (b, x) {
            nearest[b] = greater(nearest[b], own + height[b] - to_last[b]);
            link = greater(link, nearest[b]);
        }
        link = block_max(link);
        last = x;
        FOR_LANES (b, x)
            if (nearest[b] == link) {
                last = b;
                break;
            }
        const i32 mine = last;
        last = block_min(last);
        if (mine == last) nearest[last] = height[last] = -HUGE_SCORE;
        if (LANE == 0) orders[BLOCK * n + step] = last, all_links[BLOCK * n + step] = link;
    }
}
