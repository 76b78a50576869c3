// One step of quartet puzzling, for many orders of the taxa at once. For the next taxon x and each
// pair b, c already placed, counts the placed taxa a with xa|bc among the chosen quartets.
// A block is an order and a b. Bound by scattered reads.
constexpr i32 THREADS = 64;

KERNEL(puzzling_votes,
       i32 n,
       i32 placed,
       i32 count,
       In(u8, 3, choose4(n)) chosen,
       In(i32, count, n) orders,
       Out(i32, count, placed, placed) votes) {
    const i32* order = orders + BLOCK / placed * n;
    const i32 b = BLOCK % placed, x = order[placed];
    const i64 sets = choose4(n);
    FOR_LANES (c, b) {
        i32 sum = 0;
        ROLLED
        for (i32 a = 0; a < placed; a++)
            if (a != b && a != c) sum += chosen[entry_of(x, order[a], order[b], order[c], sets)];
        votes[BLOCK * placed + c] = sum;
    }
}
