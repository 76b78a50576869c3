// Gene trees as a table of groups of taxa sees them: a clade whose tips are all of one group is one
// leaf, whose mass is their number. A lane is one gene. Bound by mispredicted branches.
constexpr i32 THREADS = 32;

// The arrays over nodes start at `first_node`, and a gene's results stand where its nodes do.
//   forks   in preorder, each with its parent and the first fork past its clade. Fork 0 is a parent
//           for the root.
//   leaves  in order of their groups, each with its parent, group and mass.
// `fork_counts` is 0 for a gene with fewer than four groups, which has no quartet.
KERNEL(collapse_clades,
       i32 groups,
       i32 genes,
       i32 first_node,
       i32 nodes,
       In(i32, genes + 1) roots,
       In(i32, nodes) all_ends,
       In(i32, nodes) all_taxa,
       In(i32, _) group_of,
       Out(i32, nodes, 4) all_scratch,
       Out(i16, nodes, 2) all_forks,
       Out(i16, nodes, 3) all_leaves,
       Out(i16, genes, groups + 1) group_starts,
       Out(i32, genes) fork_counts) {
    FOR_LANES (lane, lesser<i64>(THREADS, genes - BLOCK * THREADS)) {
        const i64 gene = BLOCK * THREADS + lane, start = roots[gene] - first_node;
        const i32 root = roots[gene], size = roots[gene + 1] - root;
        const i32 *end = all_ends + start, *taxon = all_taxa + start;
        i16 *forks = all_forks + 2 * start, *leaves = all_leaves + 3 * start;
        i16* group_start = group_starts + gene * (groups + 1);
        // By node: the tips from it on, and where the run of tips of one group ends that its first
        // tip is in. Once a node has been passed, its row serves the fork or leaf of that number.
        i32* scratch = all_scratch + 4 * start;
        enum { TIPS, RUN_END, FORK_END, LEAF };

        ROLLED
        for (i32 node = size - 1, tips = 0, group = -1, next_tip = size, run_end = size; node >= 0;
             node--) {
            // As masks, since a branch on these could not be predicted.
            const i32 is_tip = ~taxon[node] >> 31, own = group_of[taxon[node] & is_tip];
            run_end ^= (run_end ^ next_tip) & is_tip & -(own != group);
            group ^= (group ^ own) & is_tip, next_tip ^= (next_tip ^ node) & is_tip, tips -= is_tip;
            scratch[4 * node + TIPS] = tips, scratch[4 * node + RUN_END] = run_end;
        }

        ROLLED
        for (i32 group = 0; group <= groups; group++) group_start[group] = 0;
        i32 fork_count = 1, leaf_count = 0, open = 0;
        forks[0] = 0, scratch[FORK_END] = size + 1;
        ROLLED
        for (i32 node = 0; node < size;) {
            const i32 stop = end[node] - root;
            if (stop > scratch[4 * node + RUN_END]) {
                forks[2 * fork_count] = (i16)open;
                open = fork_count++;
                scratch[4 * open + FORK_END] = stop;
                node++;
                continue;
            }
            const i32 group = group_of[taxon[stop - 1]];
            const i32 mass = scratch[4 * node + TIPS] - scratch[4 * (stop - 1) + TIPS] + 1;
            scratch[4 * leaf_count + TIPS] = mass;
            scratch[4 * leaf_count++ + LEAF] = open << 16 | group;
            group_start[group]++;
            node = stop;
            ROLLED
            for (; scratch[4 * open + FORK_END] == node; open = forks[2 * open])
                forks[2 * open + 1] = (i16)fork_count;
        }

        i32 groups_present = 0;
        ROLLED
        for (i32 group = 0, before = 0; group <= groups; group++) {
            groups_present += group_start[group] > 0;
            group_start[group] = (i16)(before += group_start[group]);
        }
        ROLLED
        for (i32 leaf = 0; leaf < leaf_count; leaf++) {
            const i32 both = scratch[4 * leaf + LEAF], group = both & 0xffff;
            i16* sorted = leaves + 3 * --group_start[group];
            sorted[0] = (i16)(both >> 16), sorted[1] = (i16)group;
            sorted[2] = (i16)scratch[4 * leaf + TIPS];
        }
        fork_counts[gene] = groups_present < 4 ? 0 : fork_count;
    }
}
