// The system's own threads. std::thread cannot choose the size of its stack, which is 8 MB of
// address space on Linux and only 512 KB on macOS, and it would tie the library to the C++ run-time
// library of the machine that built it.

// CMakeLists.txt refuses a kernel whose frame takes more than half of this.
constexpr unsigned STACK_BYTES = 1 << 20;

#if defined(_WIN32)
#define NOMINMAX
#define WIN32_LEAN_AND_MEAN
#include <windows.h>

class Signal {
    SRWLOCK mutex = SRWLOCK_INIT;
    CONDITION_VARIABLE condition = CONDITION_VARIABLE_INIT;

   public:
    void lock() { AcquireSRWLockExclusive(&mutex); }
    void unlock() { ReleaseSRWLockExclusive(&mutex); }
    void wait() { SleepConditionVariableSRW(&condition, &mutex, INFINITE, 0); }
    void wake_all() { WakeAllConditionVariable(&condition); }
};

template <void (*run)()>
static bool start_thread() {
    struct Thread {
        static DWORD WINAPI start(void*) { return run(), 0; }
    };
    const HANDLE thread = CreateThread(
        nullptr, STACK_BYTES, Thread::start, nullptr, STACK_SIZE_PARAM_IS_A_RESERVATION, nullptr);
    return thread && CloseHandle(thread);
}

static void yield_core() { SwitchToThread(); }
static void after_fork(void (*)()) {}

static double seconds_now() {
    LARGE_INTEGER ticks, rate;
    QueryPerformanceCounter(&ticks), QueryPerformanceFrequency(&rate);
    return (double)ticks.QuadPart / (double)rate.QuadPart;
}
#else
#include <pthread.h>
#include <sched.h>
#include <time.h>

class Signal {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;

   public:
    void lock() { pthread_mutex_lock(&mutex); }
    void unlock() { pthread_mutex_unlock(&mutex); }
    void wait() { pthread_cond_wait(&condition, &mutex); }
    void wake_all() { pthread_cond_broadcast(&condition); }
};

template <void (*run)()>
static bool start_thread() {
    pthread_attr_t settings;
    pthread_attr_init(&settings);
    pthread_attr_setstacksize(&settings, STACK_BYTES);
    pthread_attr_setdetachstate(&settings, PTHREAD_CREATE_DETACHED);
    pthread_t thread;
    const auto start = [](void*) -> void* { return run(), nullptr; };
    const bool started = !pthread_create(&thread, &settings, start, nullptr);
    pthread_attr_destroy(&settings);
    return started;
}

static void yield_core() { sched_yield(); }
static void after_fork(void (*in_child)()) { pthread_atfork(nullptr, nullptr, in_child); }

static double seconds_now() {
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
#endif
