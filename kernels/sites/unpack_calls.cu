// Unpacks rows of a batch of sites to a byte for each call: all its sites, or those of a list.
// The rest of the width is missing calls.
//
// A block is a tile of one row. Bound by memory, or by gathering bytes.
constexpr i32 THREADS = 256;
constexpr i32 TILE = 4096;

// Each of `rows` is a row of the batch, and the first and the end of its individual's in this list.
KERNEL(unpack_calls,
       i32 count,
       i32 sites,
       i32 chosen,
       i32 width,
       i32 is_listed,
       i32 drops_heterozygotes,
       In(u8, _, sites) packed,
       In(i32, count, 3) rows,
       In(i32, _) listed,
       Out(u8, count, width) calls) {
    const i32 own = (i32)(BLOCK % count), first = (i32)(BLOCK / count) * TILE;
    const i32 length = lesser(TILE, chosen - first);
    u8* out = calls + (i64)own * width + first;
    auto each_call = [&](i32 row, auto take) {
        const u8* from = packed + (i64)(row / 2) * sites;
        const u8 half = row % 2 ? 0xF0 : 0x0F;
        auto call = [&](u8 byte) { return (u8)(((byte & half) | (byte & half) >> 4) & 15); };
        if (is_listed)
            FOR_LANES (i, length) take(i, call(from[listed[first + i]]));
        else
            FOR_LANES (i, length) take(i, call(from[first + i]));
    };
    each_call(rows[3 * own], [&](i32 i, u8 call) { out[i] = call; });
    FOR_LANES (i, lesser(TILE, width - first) - greater(length, 0)) out[greater(length, 0) + i] = 0;
    if (!drops_heterozygotes) return;
    ROLLED
    for (i32 other = rows[3 * own + 1]; other < rows[3 * own + 2]; other++)
        each_call(rows[3 * other], [&](i32 i, u8 call) {
            const u8 both = out[i] | call;
            out[i] = both & (both - 1) ? 0 : out[i];
        });
}
