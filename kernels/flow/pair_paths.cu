// The length of the path between each two of some tips in each gene tree, under a few measures.
//
// Nodes are in preorder, so a tip meets ever earlier tips ever nearer the root. A block is a tile
// of genes and a place in their orders of tips. Bound by scattered writes.
VARIANTS(i16, i32)
constexpr i32 THREADS = 32;

// `order` sorts a gene's tips by their nodes, which are -1 for the absent. Their cells are left.
KERNEL(pair_paths,
       i32 tips,
       i32 measures,
       i32 width,
       i32 nodes,
       In(i32, width, tips) node_of_tip,
       In(i32, width, tips) order,
       In(i32, nodes) parent,
       In(i32, nodes, measures) heights,
       Out(T, tips, tips, measures, width) paths) {
    const i32 place = (i32)(BLOCK % tips);
    FOR_LANES (lane, THREADS) {
        const i64 gene = BLOCK / tips * THREADS + lane;
        const i32 *sorted = order + gene * tips, *node_of = node_of_tip + gene * tips;
        const i64 x = sorted[place], own = node_of[x];
        i64 meeting = own;
        ROLLED
        for (i32 earlier = place - 1; earlier >= 0; earlier--) {
            const i64 y = sorted[earlier], other = node_of[y];
            if (other < 0) break;
            while (meeting > other) meeting = parent[meeting];
            ROLLED
            for (i32 k = 0; k < measures; k++)
                paths[((x * tips + y) * measures + k) * width + gene] =
                    paths[((y * tips + x) * measures + k) * width + gene] =
                        (T)(heights[own * measures + k] + heights[other * measures + k] -
                            2 * heights[meeting * measures + k]);
        }
    }
}
