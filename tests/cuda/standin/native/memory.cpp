#include "memory.h"

#include <ffnvcodec/dynlink_cuda.h>
#include <sys/mman.h>

#include <cstring>
#include <map>

#include "streams.h"

namespace {

// The host has nothing mapped at device addresses, so it crashes if it reads one, as with a GPU.
constexpr u64 DEVICE_START = 0x1000'0000'0000, DEVICE_END = 2 * DEVICE_START;
constexpr u64 GAP = 1 << 20;  // after each block, so that an overrun does not reach the next

auto& blocks = *new std::map<u64, Block>;
auto& used_bytes = *new std::map<int, u64>;
u64 next_address = DEVICE_START;

void account(const Block& block, int sign) {
    if (block.kind != PINNED) used_bytes[block.context->gpu] += sign * block.size;
    if (block.kind == INTERNAL) return;
    count(block.kind == PINNED ? "pinned_bytes" : "device_bytes", sign * s64(block.size));
    if (sign > 0) count(block.kind == PINNED ? "pinned_allocations" : "device_allocations");
}

void free_block(Block& block) {
    if (block.kind == PINNED) {  // the pages go, but the addresses stay taken
        mmap(block.bytes, block.size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
    } else {
        free(block.bytes);
    }
    block.bytes = nullptr;
    account(block, -1);
}

struct Place {
    u8* bytes;
    bool on_device, pageable;
};

Place place_of(Rows rows, u64 size) {
    const Block* block = block_at(rows.address);
    const bool on_device = rows.address >= DEVICE_START && rows.address < DEVICE_END;
    if (!block && !on_device && rows.side != DEVICE_SIDE) return {(u8*)rows.address, false, true};
    const char* fault = fault_in(block, rows.address, size);
    if (!fault && on_device && rows.side == HOST_SIDE) fault = "device memory given as the host's";
    if (fault) fail(format("%s in a copy or fill: %lu bytes at %#lx", fault, size, rows.address));
    return {block->at(rows.address), on_device, false};
}

Rows rows_of(CUmemorytype type, const void* host, u64 device, u64 x, u64 y, u64 pitch) {
    if (type == CU_MEMORYTYPE_HOST) return {u64(host) + y * pitch + x, pitch, HOST_SIDE};
    if (type == CU_MEMORYTYPE_DEVICE) return {device + y * pitch + x, pitch, DEVICE_SIDE};
    fail(format("unknown memory type %d in cuMemcpy2D", type));
}

}  // namespace

u64 free_bytes(int gpu) { return GPU_BYTES - used_bytes[gpu]; }

Status allocate(u64* address, u64 size, Kind kind) {
    if (size == 0) return INVALID_VALUE;
    Block block = {next_address, size, nullptr, kind, current_context()};
    if (kind == PINNED) {
        void* bytes = mmap(0, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (bytes == MAP_FAILED) return OUT_OF_MEMORY;
        block.bytes = (u8*)bytes;
        block.start = u64(bytes);
    } else {
        if (size > free_bytes(block.context->gpu)) return OUT_OF_MEMORY;
        if (!(block.bytes = (u8*)malloc(size))) return OUT_OF_MEMORY;
        next_address += (size / GAP + 2) * GAP;
    }
    memset(block.bytes, RUBBISH, size);
    account(block, 1);
    blocks[*address = block.start] = block;
    return OK;
}

Status release(u64 address, Kind kind) {
    const auto found = blocks.find(address);
    if (found == blocks.end() || found->second.kind != kind || !found->second.bytes) {
        fail(format("a free of %#lx, which is not a live allocation of that kind", address));
    }
    free_block(found->second);
    return OK;
}

void free_all_of(const Context* context) {
    for (auto& [_, block] : blocks) {
        if (block.context == context && block.bytes) free_block(block);
    }
}

const Block* block_at(u64 address) {
    auto after = blocks.upper_bound(address);
    if (after == blocks.begin()) return nullptr;
    const Block& block = (--after)->second;
    return block.holds(address, 1) ? &block : nullptr;
}

const char* fault_in(const Block* block, u64 address, u64 size) {
    if (!block || !block->holds(address, size)) return "out-of-bounds access";
    return block->bytes ? nullptr : "use after free";
}

void copy_rows(Rows to, Rows from, u64 width, u64 height) {
    if (width == 0 || height == 0) return;
    const Place target = place_of(to, (height - 1) * to.pitch + width);
    const Place source = place_of(from, (height - 1) * from.pitch + width);
    for (u64 row = 0; row < height; ++row) {
        memmove(target.bytes + row * to.pitch, source.bytes + row * from.pitch, width);
    }
    if (source.on_device) {
        count(target.on_device ? "device_to_device" : "device_to_host", width * height);
    } else if (target.on_device) {
        count("host_to_device", width * height);
        if (source.pageable) count("pageable_to_device", width * height);
    }
}

void fill(u64 address, u8 value, u64 size) {
    if (size) memset(place_of({address, size, DEVICE_SIDE}, size).bytes, value, size);
}

EXPORT Status cuMemAlloc_v2(u64* address, u64 size) {
    DRIVER_CALL(CONTEXT);
    return allocate(address, size, DEVICE);
}

EXPORT Status cuMemFree_v2(u64 address) {
    DRIVER_CALL(CONTEXT);
    return release(address, DEVICE);
}

EXPORT Status cuMemHostAlloc(u64* address, u64 size, unsigned) {
    DRIVER_CALL(CONTEXT);
    return allocate(address, size, PINNED);
}

EXPORT Status cuMemFreeHost(u64 address) {
    DRIVER_CALL(CONTEXT);
    return release(address, PINNED);
}

EXPORT Status cuMemsetD8Async(u64 address, u8 value, u64 size, Stream* stream) {
    DRIVER_CALL(CONTEXT);
    return enqueue(stream, [=] { fill(address, value, size); });
}

EXPORT Status cuMemcpy2DAsync_v2(const CUDA_MEMCPY2D* copy, Stream* stream) {
    DRIVER_CALL(CONTEXT);
    const Rows to = rows_of(copy->dstMemoryType, copy->dstHost, copy->dstDevice, copy->dstXInBytes,
                            copy->dstY, copy->dstPitch);
    const Rows from = rows_of(copy->srcMemoryType, copy->srcHost, copy->srcDevice,
                              copy->srcXInBytes, copy->srcY, copy->srcPitch);
    const u64 width = copy->WidthInBytes, height = copy->Height;
    if (height > 1 && (width > to.pitch || width > from.pitch)) return INVALID_VALUE;
    return enqueue(stream, [=] { copy_rows(to, from, width, height); });
}

EXPORT Status cuMemcpy2D_v2(const CUDA_MEMCPY2D* copy) { return cuMemcpy2DAsync_v2(copy, nullptr); }
