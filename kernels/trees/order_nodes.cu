// Writes trees again with each node's children in order of size, the largest first. Equal ones
// keep their order. A lane is one tree. Bound by memory latency.
constexpr i32 THREADS = 32;

// A row of `scratch` has an entry for each of these trees and each of their nodes. `old` has, for
// each of their new nodes, the one that it was.
KERNEL(order_nodes,
       i32 trees,
       i32 nodes,
       i32 room,
       In(i32, trees + 1) roots,
       In(i32, nodes) depth,
       In(i32, nodes) tip,
       Out(i32, 3, room) scratch,
       Out(i32, room) old,
       Out(i32, nodes) new_depth,
       Out(i32, nodes) new_tip,
       Out(i32, nodes) parent,
       Out(i32, nodes) end) {
    FOR_LANES (lane, lesser<i64>(THREADS, trees - BLOCK * THREADS)) {
        const i64 tree = BLOCK * THREADS + lane;
        const i32 root = roots[tree], count = roots[tree + 1] - root, before = root - roots[0];
        i32 *size = scratch + before + tree, *forks = size + room, *place = forks + room;
        i32 *at_depth = place, fork_count = 0;
        ROLLED
        for (i32 level = 0; level <= count; level++) at_depth[level] = 0;
        ROLLED
        for (i32 node = count - 1; node >= 0; node--) {
            i32* own = at_depth + depth[root + node];
            const i32 below = own[1];
            own[0] += size[node] = below + 1, own[1] = 0;
            forks[fork_count] = node, fork_count += below > 0;
        }
        const auto put = [&](i32 node, i32 to, i32 above) {
            place[node] = to, old[to - root + before] = root + node;
            new_depth[to] = depth[root + node], new_tip[to] = tip[root + node];
            parent[to] = above, end[to] = to + size[node];
        };
        put(0, root, -1);
        while (fork_count) {
            const i32 fork = forks[--fork_count], own = place[fork], stop = fork + size[fork];
            const i32 first = fork + 1, second = first + size[first];
            if (second < stop && second + size[second] == stop) {
                const i32 swaps = size[second] > size[first];
                put(first, own + 1 + swaps * size[second], own);
                put(second, own + 1 + !swaps * size[first], own);
                continue;
            }
            // A pass for each size that the children have, of which there are few.
            for (i32 next = own + 1, taken = count; taken;) {
                i32 smaller = 0;
                ROLLED
                for (i32 child = first; child < stop; child += size[child]) {
                    if (size[child] == taken) put(child, next, own), next += taken;
                    if (size[child] < taken) smaller = greater(smaller, size[child]);
                }
                taken = smaller;
            }
        }
    }
}
