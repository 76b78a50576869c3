// The cells into which the ends of a block's arcs cut the circular order of the taxa. A gene-tree
// clade whose tips all fall in one cell is in the same groups for every lane.

[[maybe_unused]] constexpr i32 MAX_ARC_TAXA = 20480;

struct Cells {
    u32 marks[MAX_ARC_TAXA / 32];  // a bit for each position where some arc starts or stops
    u16 marks_before[MAX_ARC_TAXA / 32];
};

// `arcs` has the starts of a group for each of `lanes` queries, then its lengths, for four groups.
// Every lane must call this.
DEVICE void mark_cells(Cells& cells, const i32* arcs, i32 lanes, i32 n) {
    const i32 words = (n + 31) / 32;
    FOR_LANES (word, words) cells.marks[word] = 0;
    barrier();
    FOR_LANES (i, 4 * lanes) {
        const i32* arc = arcs + i / lanes * 2 * lanes + i % lanes;
        const i32 start = arc[0], past = start + arc[lanes], stop = past - (past < n ? 0 : n);
        set_bits(cells.marks + start / 32, 1u << start % 32);
        set_bits(cells.marks + stop / 32, 1u << stop % 32);
    }
    barrier();
    if (LANE == 0)
        for (i32 word = 0, seen = 0; word < words; seen += popcount(cells.marks[word++]))
            cells.marks_before[word] = (u16)seen;
    barrier();
}

DEVICE i32 cell_of(const Cells& cells, u32 at) {
    return cells.marks_before[at / 32] + popcount(cells.marks[at / 32] << (31 - at % 32));
}
