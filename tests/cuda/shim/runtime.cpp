// Runs a grid on the CPU: every CUDA thread of a block is a fibre, which runs until it has to wait.
//
// This file is never instrumented. With SHIM_TSAN it tells ThreadSanitizer that fibres are threads,
// ordered only by barriers, and deals the blocks to two workers, ordered by nothing.
#include "runtime.h"

#include <link.h>
#include <sys/mman.h>
#include <ucontext.h>

#include <cstring>
#include <thread>

#ifdef SHIM_TSAN
#include <sanitizer/tsan_interface.h>
#define TSAN(call) call
constexpr int WORKERS = 2;
#else
#define TSAN(call)
constexpr int WORKERS = 1;
#endif

namespace {

constexpr int MAX_THREADS = 1024, WARP = 32, STACK_BYTES = 256 * 1024;

enum class State { ready, at_barrier, at_shuffle, finished };

struct Context {
    void* jump[5];
    void* sanitizer;
};

struct Fibre {
    Context context;
    ShimPlace place;
    State state;
    bool started;
    int barriers;
    unsigned long long offered, received;
    int from_lane;
};

struct Worker {
    Context scheduler;
    Fibre fibres[MAX_THREADS];
    const ShimKernel* kernel;
    const void* const* arguments;
    const char* error;
    // Addresses that stand for orderings. Successive barriers alternate, or a thread that is slow
    // to leave one would seem to follow what a quick one did before the next.
    char block_start, block_end, barrier[2];
};

Worker workers[WORKERS];
thread_local Worker* worker;
thread_local Fibre* fibre;

// The builtins make no system call, unlike swapcontext, and sanitizers do not intercept them.
__attribute__((noinline)) void jump_to(Context& to) { __builtin_longjmp(to.jump, 1); }

__attribute__((noinline)) void switch_context(Context& from, Context& to, ucontext_t* start) {
    if (__builtin_setjmp(from.jump)) return;
    TSAN(__tsan_switch_to_fiber(to.sanitizer, __tsan_switch_to_fiber_no_sync));
    if (start) setcontext(start);
    jump_to(to);
}

__attribute__((noinline)) void wait_as(State state) {
    fibre->state = state;
    switch_context(fibre->context, worker->scheduler, nullptr);
}

// Not inlined: a fibre outlives the system thread, and with it the address of a thread-local.
__attribute__((noinline)) void run_thread() {
    TSAN(__tsan_acquire(&worker->block_start));
    worker->kernel->run(worker->arguments);
    TSAN(__tsan_release(&worker->block_end));
    wait_as(State::finished);
}

void fibre_main() {
    for (;;) run_thread();
}

void resume(Fibre& next) {
    fibre = &next;
    if (next.started) return switch_context(worker->scheduler, next.context, nullptr);
    next.started = true;
    ucontext_t start;
    getcontext(&start);
    start.uc_stack.ss_sp = mmap(nullptr, STACK_BYTES, PROT_READ | PROT_WRITE,
                                MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    // Stacks that all start at the same offset in a page would fight over a few cache sets.
    start.uc_stack.ss_size = STACK_BYTES - (&next - worker->fibres) % 64 * 320;
    makecontext(&start, fibre_main, 0);
    switch_context(worker->scheduler, next.context, &start);
}

unsigned long long answer_for(const Fibre& asker, const Fibre* lanes) {
    if (asker.from_lane != SHIM_MATCH) return lanes[asker.from_lane].offered;
    unsigned mask = 0;
    for (int lane = 0; lane < WARP; ++lane) {
        mask |= unsigned(lanes[lane].offered == asker.offered) << lane;
    }
    return mask;
}

// Runs one warp until all of it has finished or reached a barrier.
void run_warp(Fibre* lanes, int count) {
    for (;;) {
        int shuffling = 0;
        for (int lane = 0; lane < count; ++lane) {
            if (lanes[lane].state == State::ready) resume(lanes[lane]);
            shuffling += lanes[lane].state == State::at_shuffle;
        }
        if (shuffling == 0) return;
        if (shuffling != WARP) worker->error = "a shuffle was not reached by its whole warp";
        for (int lane = 0; lane < count; ++lane) {
            if (lanes[lane].state != State::at_shuffle) continue;
            lanes[lane].received = answer_for(lanes[lane], lanes);
            lanes[lane].state = State::ready;
        }
    }
}

void run_block(int threads) {
    for (;;) {
        for (int first = 0; first < threads; first += WARP) {
            run_warp(worker->fibres + first, threads - first < WARP ? threads - first : WARP);
        }
        int waiting = 0;
        for (int thread = 0; thread < threads; ++thread) {
            if (worker->fibres[thread].state != State::at_barrier) continue;
            worker->fibres[thread].state = State::ready;
            ++waiting;
        }
        if (waiting == 0) return;
        if (waiting != threads) worker->error = "a barrier was not reached by its whole block";
    }
}

// Shared memory is the thread-local storage of the kernel's library. A block finds rubbish in it.
int spoil_shared_memory(dl_phdr_info* library, size_t, void* kernel) {
    bool holds_kernel = false;
    size_t bytes = 0;
    for (int i = 0; i < library->dlpi_phnum; ++i) {
        const auto& segment = library->dlpi_phdr[i];
        const auto offset = ElfW(Addr)(kernel) - library->dlpi_addr - segment.p_vaddr;
        holds_kernel |= segment.p_type == PT_LOAD && offset < segment.p_memsz;
        if (segment.p_type == PT_TLS) bytes = segment.p_memsz;
    }
    if (holds_kernel && library->dlpi_tls_data) memset(library->dlpi_tls_data, 0xcd, bytes);
    return holds_kernel;
}

ShimIndex index_in(ShimIndex size, unsigned flat) {
    return {flat % size.x, flat / size.x % size.y, flat / size.x / size.y};
}

void run_blocks(int number, ShimIndex grid, ShimIndex block) {
    worker = &workers[number];
    TSAN(worker->scheduler.sanitizer = __tsan_get_current_fiber());
    const int threads = block.x * block.y * block.z;
    // Last block first, since a kernel that relies on an order most likely assumes the other.
    for (int flat = int(grid.x * grid.y * grid.z) - 1 - number; flat >= 0; flat -= WORKERS) {
        if (WORKERS == 1) dl_iterate_phdr(spoil_shared_memory, (void*)worker->kernel);
        for (int thread = 0; thread < threads; ++thread) {
            Fibre& each = worker->fibres[thread];
            TSAN(if (!each.context.sanitizer) each.context.sanitizer = __tsan_create_fiber(0));
            const int lane = thread % WARP;
            each.place = {index_in(block, thread), index_in(grid, flat), block, grid, lane};
            each.state = State::ready;
            each.barriers = 0;
        }
        TSAN(__tsan_release(&worker->block_start));
        run_block(threads);
        TSAN(__tsan_acquire(&worker->block_end));
    }
}

}  // namespace

const ShimPlace* shim_place() { return &fibre->place; }

int shim_atomics;
void shim_count_atomic() { __atomic_fetch_add(&shim_atomics, 1, __ATOMIC_RELAXED); }

void shim_sync_block() {
    [[maybe_unused]] char* barrier = &worker->barrier[fibre->barriers++ % 2];
    TSAN(__tsan_release(barrier));
    wait_as(State::at_barrier);
    TSAN(__tsan_acquire(barrier));
}

unsigned long long shim_exchange(unsigned mask, unsigned long long value, int from_lane) {
    if (mask != 0xffffffffu) worker->error = "the shim has only whole-warp shuffles";
    fibre->offered = value;
    fibre->from_lane = from_lane;
    wait_as(State::at_shuffle);
    return fibre->received;
}

const char* shim_launch(const ShimKernel* kernel, ShimIndex grid, ShimIndex block,
                        const void* const* arguments) {
    const int threads = block.x * block.y * block.z;
    if (threads > MAX_THREADS || threads > kernel->max_threads) return "the block is too large";
    if (grid.y > 65535 || grid.z > 65535) return "the grid is too large";
    for (Worker& each : workers) {
        each.kernel = kernel;
        each.arguments = arguments;
        each.error = nullptr;
    }
    std::thread second;
    if (WORKERS > 1) second = std::thread(run_blocks, WORKERS - 1, grid, block);
    run_blocks(0, grid, block);
    if (WORKERS > 1) second.join();
    return workers[0].error ? workers[0].error : workers[WORKERS - 1].error;
}
