#pragma once

struct ShimIndex {
    unsigned x, y, z;
};

struct ShimPlace {
    ShimIndex thread, block, block_size, grid_size;
    int lane;
};

struct ShimKernel {
    void (*run)(const void* const* arguments);
    int argument_bytes[2];
    int max_threads;
};

// In place of a lane: receive the mask of the lanes that offer the same value.
constexpr int SHIM_MATCH = -1;

extern "C" {
const ShimPlace* shim_place() __attribute__((pure));
void shim_sync_block();
unsigned long long shim_exchange(unsigned mask, unsigned long long value, int from_lane);
void shim_count_atomic();
extern int shim_atomics;
// Returns what went wrong, or null.
const char* shim_launch(const ShimKernel*, ShimIndex grid, ShimIndex block,
                        const void* const* arguments);
}
