// Statuses, GPUs and contexts: what every part of the stand-in needs.
#pragma once

#include <set>

#include "ledger.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

// The driver and the runtime give these the same numbers.
enum Status {
    OK = 0,
    INVALID_VALUE = 1,
    OUT_OF_MEMORY = 2,
    NOT_INITIALIZED = 3,
    NO_DEVICE = 100,
    INVALID_DEVICE = 101,
    INVALID_CONTEXT = 201,
    CANNOT_MAP = 205,
    INVALID_HANDLE = 400,
    ILLEGAL_STATE = 401,
    NOT_FOUND = 500,
    ILLEGAL_ADDRESS = 700,
    CONTEXT_IS_DESTROYED = 709,
    NOT_SUPPORTED = 801,
    CAPTURE_UNSUPPORTED = 900,
    UNKNOWN = 999,
};

#define TRY(call) \
    if (const Status status = (call)) return status

const char* name_of(Status status);
const char* description_of(Status status);

// One lock covers the whole driver, and kernels run under it.
struct Lock {
    Lock();
    ~Lock();
};

// What a call needs before it can start. Each includes those before it.
enum Need {
    DRIVER,   // cuInit has succeeded
    HEALTH,   // no kernel has faulted
    CONTEXT,  // the thread has a current context
};
Status check(Need need);

#define DRIVER_CALL(need) \
    const Lock lock;      \
    TRY(check(need))

constexpr int CUDA_RELEASE = 13000;
constexpr u64 GPU_BYTES = 16ul << 30;
constexpr const char* GPU_NAME = "Stand-in";
constexpr int MULTIPROCESSORS = 2;
constexpr int CAPABILITY_MAJOR = 7, CAPABILITY_MINOR = 5;
// The stand-in runs only PTX. A setting makes CuPy ask NVRTC for that. Tonewave does so when NVRTC
// does not know the capability in the device's properties, so those alone say 7.6.
constexpr int MINOR_IN_PROPERTIES = 6;

struct Context {
    int device;  // as this process numbers them
    int gpu;     // as the machine does
    bool alive;
};

Status initialise();
int device_count();
int gpu_of(int device);
Status check_device(int device);
Status device_attribute(int* value, int attribute, int device);
void fail_from_now_on(Status status);

Context* current_context();
bool is_live(const Context* context);
// Make a device's primary context current, and keep it alive from now on, as the runtime does.
Status select_primary_context(int device);

// Handles of one kind. They are never reused, so a stale one is always noticed.
template <class T>
class Handles {
public:
    T* add(T value) { return *live_->insert(new T(std::move(value))).first; }
    bool has(const void* handle) const { return live_->count((T*)handle); }
    Status check(const void* handle) const { return has(handle) ? OK : INVALID_HANDLE; }
    long size() const { return live_->size(); }
    Status remove(const void* handle) {
        if (!live_->erase((T*)handle)) return INVALID_HANDLE;
        ((T*)handle)->~T();
        return OK;
    }

private:
    std::set<T*>* live_ = new std::set<T*>;  // outlives exit(), when finalisers still call in
};
