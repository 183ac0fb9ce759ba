// kernels.cpp is compiled once for each instruction set, and each copy offers this table.
#pragma once

#include <cstddef>

namespace tonewave {

struct Kernel {
    const char* name;  // null ends the table
    size_t argument_size;
    // Does rows [first, end) of the launch. Calls for other rows may run at the same time.
    void (*run)(const void* arguments, int columns, int first, int end);
};

extern const Kernel PORTABLE_KERNELS[];
extern const Kernel AVX2_KERNELS[];
extern const Kernel AVX512_KERNELS[];

}  // namespace tonewave
