// What the driver and a translated module know of each other.
#pragma once

#include <initializer_list>

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned;
using u64 = unsigned long;
using s8 = signed char;
using s16 = short;
using s32 = int;
using s64 = long;

constexpr u8 RUBBISH = 0xcd;  // in memory that nothing has written
constexpr u32 WARP = 32;

// Shared and local addresses fit in 32 bits and global ones do not, so an address tells its space.
// Shared variables lie far apart, so that overrunning one does not reach the next.
constexpr u64 SHARED_SPACING = 1 << 24, LOCAL_START = 0xf0000000, GLOBAL_START = 1ul << 32;
constexpr u64 shared_address(u64 index) { return (index + 1) * SHARED_SPACING; }
constexpr u32 SIZED_BY_LAUNCH = 0;

enum Space { GLOBAL, SHARED };
enum Use { READ = 1, WRITE = 2, UPDATE = READ | WRITE };

struct Dimensions {
    u32 x, y, z;
    u64 count() const { return u64(x) * y * z; }
};

struct Thread {
    Dimensions index;
    u32 lane;
};

// The block of memory that one instruction last reached, which spares it a search the next time.
struct Window {
    u64 start;
    u64 offsets;  // how many are valid for an access of this instruction's size
    u8* bytes;
};

// What the lanes of a warp brought to a shuffle, vote or match.
struct Meeting {
    u32 lanes;
    const u64* offers;
};

struct Launch {
    Dimensions grid, block, block_index;
    const u64* variables;  // the addresses of the module's
    u8* (*find)(Space, Window&, u64 address, u32 size, Use);
    void (*fault)(const char* what, u64 address, u32 size);
    void (*meet_block)();
    const Meeting& (*meet_warp)(u32 mask, u64 offer);
};

struct KernelCode {
    struct Parameter {
        u32 offset, size;
    };
    const char* name;
    void (*run)(const Launch&, const Thread&, const u8* parameters, Window*);
    u32 most_threads, windows, local_bytes;
    std::initializer_list<Parameter> parameters;
    std::initializer_list<u32> shared_sizes;
};

struct ModuleCode {
    struct Variable {
        u64 size;
        std::initializer_list<u8> initial;
    };
    std::initializer_list<KernelCode> kernels;
    std::initializer_list<Variable> variables;
};
