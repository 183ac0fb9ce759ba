// Running the threads of a kernel.
#pragma once

#include <vector>

#include "driver.h"

constexpr u32 MOST_THREADS = 1024;

struct Job {
    const KernelCode* code;
    const Context* context;
    std::vector<u64> variables;
    Dimensions grid, block;
    u32 dynamic_shared_bytes;
    std::vector<u8> parameters;
};

void run_grid(const Job& job);
