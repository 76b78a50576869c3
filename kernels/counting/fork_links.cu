// Gathers all that a table needs of each gene's mixed forks, so that it reads them in one stream.
// A lane is one gene. Bound by reading the trees.
constexpr i32 THREADS = 32;

// The genes start at `first_gene`, and their forks are numbered on from `fork_start`. A fork has:
//   links     its two children, by their places in the gene, or ~group if they are not mixed; a bit
//             for each pack of groups below it, modulo 32; and, at a duplication, where `shared`
//             lists the taxa below both children, or else -1 and -1.
//   branches  the factors for the masses of its children; the support of its own branch; and the
//             factor for the pairs that go up that.
KERNEL(fork_links,
       i32 first_gene,
       i32 genes,
       i32 forks,
       f64 span_factor,
       In(i32, _) roots,
       In(i32, _) end,
       In(i32, _) marks,
       In(i32, _) listed,
       In(i32, genes + 1) fork_start,
       In(f64, _) support,
       In(f64, _) decay,
       In(f64, _) mass,
       In(u8, _) is_duplication,
       In(u8, _) is_spanned,
       In(i32, _) shared_start,
       Out(i32, forks, 5) links,
       Out(f64, forks, 4) branches) {
    FOR_LANES (lane, lesser<i64>(THREADS, genes - BLOCK * THREADS)) {
        const i32 gene = (i32)BLOCK * THREADS + lane;
        const i64 first = fork_start[gene];
        ROLLED
        for (i64 fork = first; fork < fork_start[gene + 1]; fork++) {
            const i32 node = listed[roots[first_gene + gene] + fork - first];
            i32* link = links + 5 * fork;
            f64* branch = branches + 4 * fork;
            u32 packs = 0;
            FOR_UNROLLED (side, 2) {
                const i32 child = side ? end[node + 1] : node + 1, mark = marks[child];
                link[side] = ~mark, branch[side] = mark < 0 ? decay[child] : mass[child];
                packs |= mark < 0 ? links[5 * (first + ~mark) + 2] : 1u << mark / PACK % 32;
            }
            link[2] = (i32)packs;
            FOR_UNROLLED (i, 2) link[3 + i] = is_duplication[node] ? shared_start[node + i] : -1;
            branch[2] = support[node], branch[3] = is_spanned[node] ? span_factor : 1;
        }
    }
}
