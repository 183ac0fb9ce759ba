// The CUDA runtime. startup/sitecustomize.py points each cudaName in CuPy at standin_cudaName.
#include <driver_types.h>

#include <cstring>

#include "memory.h"
#include "streams.h"

namespace {

// Distinct types, so that one is not taken for the other.
struct Captured {
    Graph work;
};
struct Executable {
    Graph work;
};
Handles<Captured> graphs;
Handles<Executable> executables;

// The runtime starts the driver itself, and gives a thread with no context that of device 0.
Status prepare(Need need) {
    TRY(initialise());
    if (need == CONTEXT && !current_context()) TRY(select_primary_context(0));
    return check(need);
}

Side target_side(cudaMemcpyKind kind) {
    if (kind == cudaMemcpyDefault) return EITHER_SIDE;
    return kind == cudaMemcpyHostToHost || kind == cudaMemcpyDeviceToHost ? HOST_SIDE : DEVICE_SIDE;
}

Side source_side(cudaMemcpyKind kind) {
    if (kind == cudaMemcpyDefault) return EITHER_SIDE;
    return kind == cudaMemcpyHostToHost || kind == cudaMemcpyHostToDevice ? HOST_SIDE : DEVICE_SIDE;
}

}  // namespace

#define RUNTIME_CALL(need) \
    const Lock lock;       \
    TRY(prepare(need))

// Devices

EXPORT const char* standin_cudaGetErrorString(Status status) { return description_of(status); }

EXPORT const char* standin_cudaGetErrorName(Status status) {
    if (status == OUT_OF_MEMORY) return "cudaErrorMemoryAllocation";
    if (status == NO_DEVICE) return "cudaErrorNoDevice";
    if (status == ILLEGAL_ADDRESS) return "cudaErrorIllegalAddress";
    return name_of(status);
}

// CuPy calls this only to clear an error that it has just been given.
EXPORT Status standin_cudaGetLastError() {
    RUNTIME_CALL(HEALTH);
    return OK;
}

EXPORT Status standin_cudaDriverGetVersion(int* version) {
    const Lock lock;
    count("touched");
    *version = CUDA_RELEASE;
    return OK;
}

EXPORT Status standin_cudaRuntimeGetVersion(int* version) {
    return standin_cudaDriverGetVersion(version);
}

EXPORT Status standin_cudaGetDeviceCount(int* devices) {
    *devices = 0;
    RUNTIME_CALL(DRIVER);
    *devices = device_count();
    return OK;
}

EXPORT Status standin_cudaGetDevice(int* device) {
    RUNTIME_CALL(DRIVER);
    *device = current_context() ? current_context()->device : 0;
    return OK;
}

EXPORT Status standin_cudaSetDevice(int device) {
    RUNTIME_CALL(DRIVER);
    return select_primary_context(device);
}

EXPORT Status standin_cudaDeviceGetAttribute(int* value, int attribute, int device) {
    RUNTIME_CALL(DRIVER);
    return device_attribute(value, attribute, device);
}

EXPORT Status standin_cudaGetDeviceProperties(cudaDeviceProp* properties, int device) {
    RUNTIME_CALL(DRIVER);
    TRY(check_device(device));
    // The reserved tail differs between the headers and the runtime that CuPy was built with.
    memset(properties, 0, offsetof(cudaDeviceProp, reserved));
    strcpy(properties->name, GPU_NAME);
    properties->major = CAPABILITY_MAJOR;
    properties->minor = MINOR_IN_PROPERTIES;
    properties->multiProcessorCount = MULTIPROCESSORS;
    properties->totalGlobalMem = GPU_BYTES;
    properties->warpSize = WARP;
    properties->pciBusID = gpu_of(device);
    return OK;
}

EXPORT Status standin_cudaDeviceSynchronize() {
    RUNTIME_CALL(CONTEXT);
    return OK;
}

// Memory

EXPORT Status standin_cudaMemGetInfo(u64* available, u64* total) {
    RUNTIME_CALL(CONTEXT);
    *available = free_bytes(current_context()->gpu);
    *total = GPU_BYTES;
    return OK;
}

EXPORT Status standin_cudaMalloc(u64* address, u64 size) {
    RUNTIME_CALL(CONTEXT);
    *address = 0;
    return size ? allocate(address, size, DEVICE) : OK;
}

EXPORT Status standin_cudaFree(u64 address) {
    RUNTIME_CALL(CONTEXT);
    return address ? release(address, DEVICE) : OK;
}

EXPORT Status standin_cudaHostAlloc(u64* address, u64 size, unsigned) {
    RUNTIME_CALL(CONTEXT);
    *address = 0;
    return size ? allocate(address, size, PINNED) : OK;
}

EXPORT Status standin_cudaFreeHost(u64 address) {
    RUNTIME_CALL(HEALTH);
    return address ? release(address, PINNED) : OK;
}

EXPORT Status standin_cudaPointerGetAttributes(cudaPointerAttributes* attributes, u64 address) {
    RUNTIME_CALL(HEALTH);
    const Block* block = block_at(address);
    const bool known = block && block->bytes, pinned = known && block->kind == PINNED;
    attributes->type = pinned  ? cudaMemoryTypeHost
                       : known ? cudaMemoryTypeDevice
                               : cudaMemoryTypeUnregistered;
    attributes->device = known ? block->context->device : cudaInvalidDeviceId;
    attributes->devicePointer = known ? (void*)address : nullptr;
    attributes->hostPointer = pinned || !known ? (void*)address : nullptr;
    return OK;
}

EXPORT Status standin_cudaMemcpy2DAsync(u64 to, u64 to_pitch, u64 from, u64 from_pitch, u64 width,
                                        u64 height, cudaMemcpyKind kind, Stream* stream) {
    RUNTIME_CALL(CONTEXT);
    if (width > to_pitch || width > from_pitch) return INVALID_VALUE;
    const Rows target = {to, to_pitch, target_side(kind)};
    const Rows source = {from, from_pitch, source_side(kind)};
    return enqueue(stream, [=] { copy_rows(target, source, width, height); });
}

EXPORT Status standin_cudaMemcpyAsync(u64 to, u64 from, u64 size, cudaMemcpyKind kind,
                                      Stream* stream) {
    return standin_cudaMemcpy2DAsync(to, size, from, size, size, 1, kind, stream);
}

EXPORT Status standin_cudaMemcpy(u64 to, u64 from, u64 size, cudaMemcpyKind kind) {
    return standin_cudaMemcpyAsync(to, from, size, kind, nullptr);
}

EXPORT Status standin_cudaMemsetAsync(u64 address, int value, u64 size, Stream* stream) {
    RUNTIME_CALL(CONTEXT);
    return enqueue(stream, [=] { fill(address, value, size); });
}

EXPORT Status standin_cudaMemset(u64 address, int value, u64 size) {
    return standin_cudaMemsetAsync(address, value, size, nullptr);
}

// Streams and events

EXPORT Status standin_cudaStreamCreateWithPriority(Stream** stream, unsigned, int) {
    RUNTIME_CALL(CONTEXT);
    *stream = streams.add({current_context()});
    return OK;
}

EXPORT Status standin_cudaStreamDestroy(Stream* stream) {
    RUNTIME_CALL(HEALTH);
    return streams.remove(stream);
}

EXPORT Status standin_cudaStreamSynchronize(Stream* stream) {
    RUNTIME_CALL(is_default(stream) ? CONTEXT : HEALTH);
    return synchronize(stream);
}

EXPORT Status standin_cudaStreamQuery(Stream* stream) {
    return standin_cudaStreamSynchronize(stream);
}

EXPORT Status standin_cudaStreamWaitEvent(Stream* stream, Event* event, unsigned) {
    RUNTIME_CALL(CONTEXT);
    return wait_for_event(stream, event);
}

EXPORT Status standin_cudaEventCreateWithFlags(Event** event, unsigned) {
    RUNTIME_CALL(CONTEXT);
    *event = events.add({current_context()});
    return OK;
}

EXPORT Status standin_cudaEventDestroy(Event* event) {
    RUNTIME_CALL(HEALTH);
    return events.remove(event);
}

EXPORT Status standin_cudaEventRecord(Event* event, Stream* stream) {
    RUNTIME_CALL(CONTEXT);
    return record_event(event, stream);
}

EXPORT Status standin_cudaEventSynchronize(Event* event) {
    RUNTIME_CALL(HEALTH);
    return events.check(event);
}

EXPORT Status standin_cudaEventQuery(Event* event) { return standin_cudaEventSynchronize(event); }

// Graphs

EXPORT Status standin_cudaStreamBeginCapture(Stream* stream, cudaStreamCaptureMode mode) {
    RUNTIME_CALL(CONTEXT);
    if (mode != cudaStreamCaptureModeRelaxed) fail(format("unknown capture mode %d", mode));
    if (is_default(stream)) return CAPTURE_UNSUPPORTED;
    TRY(check_stream(stream));
    if (stream->capture) return ILLEGAL_STATE;
    stream->capture.emplace();
    return OK;
}

EXPORT Status standin_cudaStreamIsCapturing(Stream* stream, cudaStreamCaptureStatus* answer) {
    RUNTIME_CALL(CONTEXT);
    TRY(check_stream(stream));
    *answer = is_capturing(stream) ? cudaStreamCaptureStatusActive : cudaStreamCaptureStatusNone;
    return OK;
}

EXPORT Status standin_cudaStreamEndCapture(Stream* stream, Captured** graph) {
    RUNTIME_CALL(CONTEXT);
    TRY(check_stream(stream));
    if (!is_capturing(stream)) return ILLEGAL_STATE;
    *graph = graphs.add({std::move(*stream->capture)});
    stream->capture.reset();
    return OK;
}

EXPORT Status standin_cudaGraphInstantiate(Executable** executable, Captured* graph) {
    RUNTIME_CALL(CONTEXT);
    TRY(graphs.check(graph));
    *executable = executables.add({graph->work});
    return OK;
}

EXPORT Status standin_cudaGraphLaunch(Executable* executable, Stream* stream) {
    RUNTIME_CALL(CONTEXT);
    TRY(executables.check(executable));
    for (const Work& work : executable->work) TRY(enqueue(stream, work));
    return OK;
}

EXPORT Status standin_cudaGraphDestroy(Captured* graph) {
    RUNTIME_CALL(HEALTH);
    return graphs.remove(graph);
}

EXPORT Status standin_cudaGraphExecDestroy(Executable* executable) {
    RUNTIME_CALL(HEALTH);
    return executables.remove(executable);
}
