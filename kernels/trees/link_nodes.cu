// From the depths of trees' nodes in preorder, one of these for each node: its parent, the end of
// its subtree, its leaves or its children. A lane is one tree. Bound by the latency of its stack.
constexpr i32 THREADS = 32;
constexpr i32 PARENT = 0;
constexpr i32 END = 1;
constexpr i32 LEAVES = 2;
constexpr i32 CHILDREN = 3;

// `stacks` has an entry for each of these trees and each of their nodes.
KERNEL(link_nodes,
       i32 trees,
       i32 nodes,
       i32 wanted,
       In(i32, trees + 1) roots,
       In(i32, nodes) depth,
       In(i32, nodes) tip,
       Out(i32, _) stacks,
       Out(i32, nodes) found) {
    FOR_LANES (lane, lesser<i64>(THREADS, trees - BLOCK * THREADS)) {
        const i64 tree = BLOCK * THREADS + lane, root = roots[tree], end = roots[tree + 1];
        i32* at_depth = stacks + (root - roots[0] + tree);
        if (wanted == PARENT) {
            at_depth[0] = -1;
            ROLLED
            for (i64 node = root; node < end; node++)
                found[node] = at_depth[depth[node]], at_depth[depth[node] + 1] = (i32)node;
            continue;
        }
        ROLLED
        for (i64 level = 0; level <= end - root; level++) at_depth[level] = 0;
        // Going backwards, a node takes what its children have left, and leaves its own.
        const auto sum_up = [&](auto take) {
            ROLLED
            for (i64 node = end - 1; node >= root; node--) {
                i32* own = at_depth + depth[node];
                own[0] += take(node, own[1]), own[1] = 0;
            }
        };
        if (wanted == END)
            sum_up([&](i64 node, i32 below) { return found[node] = node + below + 1, below + 1; });
        if (wanted == LEAVES)
            sum_up([&](i64 node, i32 below) { return found[node] = below + (tip[node] >= 0); });
        if (wanted == CHILDREN) sum_up([&](i64 node, i32 below) { return found[node] = below, 1; });
    }
}
