// Spreads the blocks of one launch over the cores.
//
// Many launches last under a millisecond, which is about what waking an idle core takes in a
// virtual machine. So helpers stay, spin briefly between launches, and are never waited for unless
// they have joined one. They never call malloc or free, for which glibc would give each of them
// 64 MB of address space.
#include <stdint.h>

#include "exported.h"
#include "level.h"
#include "system.h"

namespace {

using Entry = void (*)(int64_t block, int64_t slot, const int64_t* cells);
constexpr double SECONDS_TO_SPIN = 0.002;
constexpr int64_t LONGEST_RUN = 256;

// As std::atomic, so that no C++ library is needed, not even its headers.
class Counter {
    int64_t value = 0;

   public:
    operator int64_t() const { return __atomic_load_n(&value, __ATOMIC_SEQ_CST); }
    int64_t fetch_add(int64_t step) { return __atomic_fetch_add(&value, step, __ATOMIC_SEQ_CST); }
};

// Lives on its caller's stack.
struct Launch {
    Entry entry;
    const int64_t* cells;
    int64_t first, count, threads;
    int64_t slots = 1;  // this and the next are guarded by the pool's lock
    Launch* older = nullptr;
    Counter taken{}, helpers_at_work{};

    bool has_place() const { return slots < threads && taken < count; }

    void work(int64_t slot) {
        // Neighbouring blocks share data, so a thread takes a run of them at a time.
        const int64_t share = count / (threads * 64);
        const int64_t run = share < 1 ? 1 : share > LONGEST_RUN ? LONGEST_RUN : share;
        for (int64_t start; (start = taken.fetch_add(run)) < count;)
            for (int64_t block = start; block < start + run && block < count; block++)
                entry(first + block, slot, cells);
    }
};

// Helpers join any open launch. A caller finishes its own, so concurrent callers are safe.
struct Pool {
    Signal posted;
    Launch* newest = nullptr;
    int64_t helpers = 0;
} pool;
Counter launches;

void help() {
    for (int64_t seen = 0;;) {
        const double until = seconds_now() + SECONDS_TO_SPIN;
        while (launches == seen && seconds_now() < until) yield_core();
        pool.posted.lock();
        while (launches == seen) pool.posted.wait();
        seen = launches;
        Launch* launch = pool.newest;
        while (launch && !launch->has_place()) launch = launch->older;
        const int64_t slot = launch ? launch->slots++ : 0;
        if (slot) launch->helpers_at_work.fetch_add(1);
        pool.posted.unlock();
        if (slot) {
            launch->work(slot);
            launch->helpers_at_work.fetch_add(-1);
            seen--;  // to look again, since an older launch may still be open
        }
    }
}

void post(Launch& launch) {
    pool.posted.lock();
    launch.older = pool.newest, pool.newest = &launch;
    // Under a limit on threads or memory, those that did start do all the work.
    while (pool.helpers < launch.threads - 1 && start_thread<help>()) pool.helpers++;
    launches.fetch_add(1);
    pool.posted.unlock();
    pool.posted.wake_all();
}

void withdraw(Launch& launch) {
    pool.posted.lock();
    Launch** link = &pool.newest;
    while (*link != &launch) link = &(*link)->older;
    *link = launch.older;
    pool.posted.unlock();
    while (launch.helpers_at_work) yield_core();
}

// A forked child has no helpers, and the lock may have been held by one.
__attribute__((constructor)) void start_anew_in_children() {
    after_fork([] { pool = Pool(); });
}

}  // namespace

EXPORTED void run_grid(
    Entry entry, const int64_t* cells, int64_t first, int64_t count, int64_t threads) {
    Launch launch{entry, cells, first, count, threads};
    if (threads > 1) post(launch);
    launch.work(0);
    if (threads > 1) withdraw(launch);
}

// The build defines the lowest level that it tuned, and the highest that it compiled.
EXPORTED int lowest_tuned_level() { return LOWEST_TUNED_LEVEL; }

EXPORTED int instruction_level() {
    const int level = processor_level();
    return level < HIGHEST_LEVEL ? level : HIGHEST_LEVEL;
}
