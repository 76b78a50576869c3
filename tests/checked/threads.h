// The checked build: a block is THREADS real threads with a real barrier, so that the sanitizers
// see what a GPU's lanes would do. Two teams take alternate blocks, each with its own copy of the
// kernel and so its own shared memory, which shows races between blocks too. The other sanitizers
// need only one team.
//
// Usage: program VARIANT FIRST_BLOCK BLOCKS SKIP_FROM SKIPPED ARGUMENT...
// Of the launch's blocks, counted from its first, so many from there on are left out.
// An argument is =CELL for a scalar, the path of an array, or @path for one too large to copy.
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>

// Two that take turns. With one, a thread that leaves late would seem to ThreadSanitizer to have
// waited for those already at the next barrier, which hides every race between the two.
struct Barrier {
    pthread_barrier_t turns[2];

    void start(int threads) {
        for (pthread_barrier_t& turn : turns) pthread_barrier_init(&turn, nullptr, threads);
    }
    void wait(int& passed) { pthread_barrier_wait(turns + passed++ % 2); }
};
struct Team {
    Barrier within_block, between_blocks;
};
struct Lane {
    Team* team;
    int team_number, index, count;
    long long slot;
    int barriers_passed, blocks_passed;
};
static thread_local Lane* self;

#define CHECKED_BUILD
#define UNTUNED
#define KERNEL(name, ...) static void name(i64 first_block, i64, __VA_ARGS__)
#define SHARED static
#define SLOT (self->slot)
#define LANE (self->index)
#define LANES (self->count)
static void barrier() { self->team->within_block.wait(self->barriers_passed); }

#include "cpu/entry.h"

typedef void (*Entry)(i64 first_block, const i64* cells);
struct Variant {
    const char* name;
    int threads;
    Entry of_team[CHECKED_TEAMS];
};

static const Variant* chosen;
static i64 first_block, blocks, skip_from, skipped, cells[32];

static void* run_lane(void* lane) {
    self = (Lane*)lane;
    for (i64 turn = self->team_number; turn < blocks; turn += CHECKED_TEAMS) {
        self->slot = turn < skip_from ? turn : turn + skipped;
        chosen->of_team[self->team_number](first_block, cells);
        // A lane that skipped a barrier waits here while the others wait there, and the run hangs.
        self->team->between_blocks.wait(self->blocks_passed);
    }
    return nullptr;
}

// ThreadSanitizer finds a race from the lack of a barrier, whenever the threads happen to run. So
// they may share one core, where waking them costs far less.
static void stay_on_this_core() {
    cpu_set_t core;
    CPU_ZERO(&core);
    CPU_SET(sched_getcpu(), &core);
    sched_setaffinity(0, sizeof core, &core);
    const sched_param priority = {};
    sched_setscheduler(0, SCHED_BATCH, &priority);
}

static int run(const Variant* variants, int argc, char** argv) {
    stay_on_this_core();
    for (chosen = variants; strcmp(chosen->name, argv[1]);) chosen++;
    first_block = atoll(argv[2]), skip_from = atoll(argv[4]), skipped = atoll(argv[5]);
    blocks = atoll(argv[3]) - skipped;
    int files[32];
    i64 sizes[32] = {};
    for (int i = 0; i < argc - 6; i++) {
        const char* word = argv[6 + i];
        if (word[0] == '=') {
            cells[i] = atoll(word + 1);
            continue;
        }
        files[i] = open(word + (word[0] == '@'), O_RDWR);
        const i64 size = lseek(files[i], 0, SEEK_END);
        if (word[0] == '@') {
            cells[i] = (i64)mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, files[i], 0);
        } else {
            cells[i] = (i64)malloc(sizes[i] = size);  // exactly, so that one step past it is caught
            if (pread(files[i], (void*)cells[i], size, 0) != size) return 2;
        }
    }
    static Team teams[CHECKED_TEAMS];
    static Lane lanes[512];
    static pthread_t threads[512];
    const int count = chosen->threads, total = count * (blocks > 1 ? CHECKED_TEAMS : 1);
    for (Team& team : teams) {
        team.within_block.start(count);
        team.between_blocks.start(count);
    }
    pthread_attr_t small_stack;
    pthread_attr_init(&small_stack);
    pthread_attr_setstacksize(&small_stack, 1 << 18);
    for (int i = 0; i < total; i++) {
        lanes[i] = {teams + i / count, i / count, i % count, count};
        if (pthread_create(threads + i, &small_stack, run_lane, lanes + i)) return 2;
    }
    for (int i = 0; i < total; i++) pthread_join(threads[i], nullptr);
    for (int i = 0; i < argc - 6; i++)
        if (sizes[i] && pwrite(files[i], (void*)cells[i], sizes[i], 0) != sizes[i]) return 2;
    return 0;
}
