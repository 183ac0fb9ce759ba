// Blocks run in turn. Each thread has its own stack, and runs until it must wait for others.
#include "grid.h"

#include <sys/mman.h>

#include <algorithm>
#include <span>

#include "memory.h"

// Like swapcontext, without its system call.
extern "C" void switch_stack(void** save, void* resume);
asm(R"(
    .pushsection .text
switch_stack:
    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
    mov %rsp, (%rdi)
    mov %rsi, %rsp
    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
    ret
    .popsection
)");

namespace {

constexpr int SAVED_REGISTERS = 6;
constexpr u64 STACK_BYTES = (64 << 10) + 320;  // an odd size spreads the stacks over the cache

enum State { READY, AT_WARP, AT_BLOCK, DONE };

struct Fiber {
    Thread thread;
    State state;
    void* stack;
    u32 mask;
    u64 offer;
    Meeting meeting;
};

// The launch in progress. There is only one, under the driver's lock.
const Job* job;
Launch launch;
Fiber fibers[MOST_THREADS];
Fiber* running;
void* scheduler;
auto& windows = *new std::vector<Window>;
auto& shared = *new std::vector<std::vector<u8>>;
u64 pinned_read, pinned_written;

[[noreturn]] void fault(const char* what, u64 address, u32 size) {
    const Dimensions block = launch.block_index, thread = running->thread.index;
    const std::string access = size ? format(": %u bytes at %#lx", size, address) : "";
    fail(format("%s in kernel %s, block (%u, %u, %u), thread (%u, %u, %u)%s", what, job->code->name,
                block.x, block.y, block.z, thread.x, thread.y, thread.z, access.c_str()));
}

Block shared_block(u64 address) {
    const u64 index = address / SHARED_SPACING - 1;
    if (index >= shared.size()) return {};
    return {shared_address(index), shared[index].size(), shared[index].data()};
}

u8* find(Space space, Window& window, u64 address, u32 size, Use use) {
    if (address % size) fault("misaligned access", address, size);
    Block block;
    if (space == SHARED) {
        block = shared_block(address);
        if (!block.holds(address, size)) fault("out-of-bounds shared access", address, size);
    } else {
        const Block* found = block_at(address);
        if (const char* why = fault_in(found, address, size)) fault(why, address, size);
        block = *found;
        if (block.kind == PINNED) {  // gets no window, so that each access is counted
            if (use & READ) pinned_read += size;
            if (use & WRITE) pinned_written += size;
            return block.at(address);
        }
        if (block.context->gpu != job->context->gpu) fault("another GPU's memory", address, size);
        if (block.context != job->context) fault("another context's memory", address, size);
    }
    window = {block.start, block.size - size + 1, block.bytes};
    return block.at(address);
}

void pause(State state) {
    running->state = state;
    switch_stack(&running->stack, scheduler);
}

const Meeting& meet_warp(u32 mask, u64 offer) {
    if (!(mask >> running->thread.lane & 1)) fault("a lane outside its own warp mask", 0, 0);
    running->mask = mask;
    running->offer = offer;
    pause(AT_WARP);
    return running->meeting;
}

void thread_main() {
    job->code->run(launch, running->thread, job->parameters.data(), windows.data());
    pause(DONE);
}

// Lay out a stack as if switch_stack had been called on the way into thread_main.
void* new_stack(u64 index) {
    static void* stacks = mmap(nullptr, MOST_THREADS * STACK_BYTES, PROT_READ | PROT_WRITE,
                               MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (stacks == MAP_FAILED) fail("no memory for the threads' stacks");
    void** top = (void**)((u8*)stacks + (index + 1) * STACK_BYTES);
    top[-2] = (void*)thread_main;
    return top - 2 - SAVED_REGISTERS;
}

// Wake each group of lanes in which all that have not ended have arrived. Say if there was one.
bool hold_meetings(std::span<Fiber> warp, u64* offers) {
    u32 alive = 0, waiting = 0;
    for (const Fiber& fiber : warp) {
        alive |= u32(fiber.state != DONE) << fiber.thread.lane;
        waiting |= u32(fiber.state == AT_WARP) << fiber.thread.lane;
    }
    bool woke = false;
    while (waiting) {
        const u32 mask = warp[__builtin_ctz(waiting)].mask;
        u32 arrived = 0;
        for (const Fiber& fiber : warp) {
            arrived |= u32(fiber.state == AT_WARP && fiber.mask == mask) << fiber.thread.lane;
        }
        waiting &= ~arrived;
        if (arrived != (mask & alive)) continue;
        for (Fiber& fiber : warp) {
            if (!(arrived >> fiber.thread.lane & 1)) continue;
            offers[fiber.thread.lane] = fiber.offer;
            fiber.meeting = {arrived, offers};
            fiber.state = READY;
        }
        woke = true;
    }
    return woke;
}

void run_warp_to_barrier(std::span<Fiber> warp) {
    u64 offers[WARP] = {};
    do {
        for (Fiber& fiber : warp) {
            if (fiber.state == READY) switch_stack(&scheduler, (running = &fiber)->stack);
        }
    } while (hold_meetings(warp, offers));
}

void run_block(std::span<Fiber> threads) {
    for (auto& variable : shared) std::ranges::fill(variable, RUBBISH);
    for (u64 index = 0; index < threads.size(); ++index) {
        threads[index].state = READY;
        threads[index].stack = new_stack(index);
    }
    for (bool more = true; more;) {
        for (u64 first = 0; first < threads.size(); first += WARP) {
            run_warp_to_barrier(
                threads.subspan(first, std::min<u64>(WARP, threads.size() - first)));
        }
        more = false;
        for (Fiber& fiber : threads) {
            running = &fiber;
            if (fiber.state == AT_WARP) fault("a wait for lanes that never arrive", 0, 0);
            if (fiber.state == DONE) continue;
            fiber.state = READY;
            more = true;
        }
    }
}

Dimensions position(u64 index, Dimensions size) {
    return {u32(index % size.x), u32(index / size.x % size.y), u32(index / size.x / size.y)};
}

}  // namespace

void run_grid(const Job& next) {
    job = &next;
    if (job->code->local_bytes > STACK_BYTES / 2) fail("a kernel has too much local memory");
    launch = {
        job->grid, job->block, {}, job->variables.data(), find, fault, [] { pause(AT_BLOCK); },
        meet_warp};
    windows.assign(job->code->windows, {});
    shared.clear();
    for (const u32 size : job->code->shared_sizes) {
        shared.emplace_back(size == SIZED_BY_LAUNCH ? job->dynamic_shared_bytes : size);
    }
    const std::span threads(fibers, job->block.count());
    for (u32 index = 0; index < threads.size(); ++index) {
        threads[index].thread = {position(index, job->block), index % WARP};
    }
    pinned_read = pinned_written = 0;
    for (u64 index = 0; index < job->grid.count(); ++index) {
        launch.block_index = position(index, job->grid);
        run_block(threads);
    }
    count("host_to_device", pinned_read);
    count("device_to_host", pinned_written);
}
