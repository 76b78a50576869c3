// Spreads the blocks of one launch over the cores.
//
// Many launches last under a millisecond, which is about what waking an idle core takes in a
// virtual machine. So helpers stay, spin briefly between launches, and are never waited for unless
// they have taken blocks.
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>

namespace {

using Entry = void (*)(int64_t block, int64_t slot, const int64_t* cells);
constexpr std::chrono::milliseconds SPIN(2);

struct Launch {
    Entry entry;
    const int64_t* cells;
    int64_t first, count, threads;
    std::atomic<int64_t> slots{1}, taken{0}, done{0};

    void work(int64_t slot) {
        // Neighbouring blocks share data, so a thread takes a run of them at a time.
        const int64_t run = std::clamp<int64_t>(count / (threads * 64), 1, 256);
        for (int64_t start; (start = taken.fetch_add(run)) < count;) {
            const int64_t stop = std::min(count, start + run);
            for (int64_t block = start; block < stop; block++) entry(first + block, slot, cells);
            done += stop - start;
        }
    }
};

// Helpers join the newest launch. A caller finishes its own, so concurrent callers are safe.
struct Pool {
    const pid_t process = getpid();
    std::mutex mutex;
    std::condition_variable posted;
    std::shared_ptr<Launch> newest;
    std::atomic<int64_t> launches{0};
    int64_t helpers = 0;

    void help() {
        for (int64_t seen = 0;;) {
            const auto until = std::chrono::steady_clock::now() + SPIN;
            while (launches == seen && std::chrono::steady_clock::now() < until)
                std::this_thread::yield();
            std::unique_lock<std::mutex> lock(mutex);
            posted.wait(lock, [&] { return launches != seen; });
            seen = launches;
            const std::shared_ptr<Launch> launch = newest;
            lock.unlock();
            if (const int64_t slot = launch->slots++; slot < launch->threads) launch->work(slot);
        }
    }

    void post(const std::shared_ptr<Launch>& launch) {
        std::lock_guard<std::mutex> lock(mutex);
        newest = launch;
        launches++;
        posted.notify_all();
        try {
            for (; helpers < launch->threads - 1; helpers++)
                std::thread(&Pool::help, this).detach();
        } catch (const std::exception&) {
            // Under a limit on threads or memory, those that did start do all the work.
        }
    }
};

// Never freed, since helpers outlive every caller. A forked child has no helpers, and starts anew.
Pool& pool() {
    static std::atomic<Pool*> current{nullptr};
    Pool* found = current;
    if (!found || found->process != getpid()) current = found = new Pool;
    return *found;
}

}  // namespace

extern "C" void run_grid(
    Entry entry, const int64_t* cells, int64_t first, int64_t count, int64_t threads) {
    const std::shared_ptr<Launch> launch(new Launch{entry, cells, first, count, threads});
    if (threads > 1) pool().post(launch);
    launch->work(0);
    while (launch->done < count) std::this_thread::yield();
}

// 0 for baseline, 1 for AVX2, 2 for AVX-512; the features are those in CMakeLists.txt.
extern "C" int instruction_level() {
#if defined(__x86_64__)
#define HAS __builtin_cpu_supports
    if (!(HAS("avx2") && HAS("fma") && HAS("bmi") && HAS("bmi2") && HAS("popcnt"))) return 0;
    return 1 + (HAS("avx512f") && HAS("avx512bw") && HAS("avx512dq") && HAS("avx512vl") &&
                HAS("avx512vpopcntdq"));
#else
    return 0;
#endif
}
