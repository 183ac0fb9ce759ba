// Device and pinned memory. No address is used twice, so a use after free is always noticed.
#pragma once

#include "driver.h"

enum Kind {
    DEVICE,
    PINNED,
    INTERNAL,  // device memory that the driver takes for itself, which the ledger leaves out
};

struct Block {
    u64 start, size;
    u8* bytes;  // null once freed
    Kind kind;
    const Context* context;

    bool holds(u64 address, u64 length) const {
        return address - start <= size && length <= size - (address - start);
    }
    u8* at(u64 address) const { return bytes + (address - start); }
};

Status allocate(u64* address, u64 size, Kind kind);  // in the current context
Status release(u64 address, Kind kind);
void free_all_of(const Context* context);
u64 free_bytes(int gpu);

// The block at an address, live or freed, or null for pageable memory and wild pointers.
const Block* block_at(u64 address);

// Why these bytes are not within one live block, or null if they are.
const char* fault_in(const Block* block, u64 address, u64 size);

enum Side { HOST_SIDE, DEVICE_SIDE, EITHER_SIDE };

struct Rows {
    u64 address, pitch;
    Side side;  // where the caller says they are
};

void copy_rows(Rows to, Rows from, u64 width, u64 height);
void fill(u64 address, u8 value, u64 size);
