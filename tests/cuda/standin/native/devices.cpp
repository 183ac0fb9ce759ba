// Start-up, the visible GPUs, and errors.
#include <pthread.h>

#include <algorithm>
#include <cstring>
#include <mutex>
#include <sstream>
#include <vector>

#include "driver.h"

namespace {

std::mutex* mutex = new std::mutex;
std::vector<int>* visible;  // set by the first cuInit
Status lasting_fault = OK;

// A child of a process that has started CUDA cannot use it.
const int forks_lose_the_driver = pthread_atfork(nullptr, nullptr, [] {
    mutex = new std::mutex;
    if (visible) lasting_fault = NOT_INITIALIZED;
});

// As in CUDA, the list ends at the first entry that is not a GPU.
std::vector<int> visible_gpus() {
    std::vector<int> gpus;
    const char* chosen = getenv("CUDA_VISIBLE_DEVICES");
    if (!chosen) {
        for (int gpu = 0; gpu < setting("gpus"); ++gpu) gpus.push_back(gpu);
        return gpus;
    }
    std::istringstream list(chosen);
    for (std::string entry; std::getline(list, entry, ',');) {
        if (entry.starts_with("GPU-") || entry.starts_with("MIG-")) {
            fail("unknown entry in CUDA_VISIBLE_DEVICES: " + entry);
        }
        int gpu;
        if (!(std::istringstream(entry) >> gpu) || gpu < 0 || gpu >= setting("gpus")) break;
        if (std::ranges::count(gpus, gpu)) return {};
        gpus.push_back(gpu);
    }
    return gpus;
}

struct Wording {
    Status status;
    const char *name, *description;
};

const Wording& wording_of(Status status) {
    static constexpr Wording WORDINGS[] = {
        {OK, "CUDA_SUCCESS", "no error"},
        {INVALID_VALUE, "CUDA_ERROR_INVALID_VALUE", "invalid argument"},
        {OUT_OF_MEMORY, "CUDA_ERROR_OUT_OF_MEMORY", "out of memory"},
        {NOT_INITIALIZED, "CUDA_ERROR_NOT_INITIALIZED", "initialization error"},
        {NO_DEVICE, "CUDA_ERROR_NO_DEVICE", "no CUDA-capable device is detected"},
        {INVALID_DEVICE, "CUDA_ERROR_INVALID_DEVICE", "invalid device ordinal"},
        {INVALID_CONTEXT, "CUDA_ERROR_INVALID_CONTEXT", "invalid device context"},
        {CANNOT_MAP, "CUDA_ERROR_MAP_FAILED", "mapping of buffer object failed"},
        {INVALID_HANDLE, "CUDA_ERROR_INVALID_HANDLE", "invalid resource handle"},
        {ILLEGAL_STATE, "CUDA_ERROR_ILLEGAL_STATE", "not allowed in the present state"},
        {NOT_FOUND, "CUDA_ERROR_NOT_FOUND", "named symbol not found"},
        {ILLEGAL_ADDRESS, "CUDA_ERROR_ILLEGAL_ADDRESS", "an illegal memory access was encountered"},
        {CONTEXT_IS_DESTROYED, "CUDA_ERROR_CONTEXT_IS_DESTROYED", "context is destroyed"},
        {NOT_SUPPORTED, "CUDA_ERROR_NOT_SUPPORTED", "operation not supported"},
        {CAPTURE_UNSUPPORTED, "CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED",
         "operation not permitted when stream is capturing"},
        {UNKNOWN, "CUDA_ERROR_UNKNOWN", "unknown error"},
    };
    for (const Wording& wording : WORDINGS) {
        if (wording.status == status) return wording;
    }
    fail(format("unknown status %d", status));
}

}  // namespace

Lock::Lock() { mutex->lock(); }
Lock::~Lock() { mutex->unlock(); }

const char* name_of(Status status) { return wording_of(status).name; }
const char* description_of(Status status) { return wording_of(status).description; }
void fail_from_now_on(Status status) { lasting_fault = status; }

Status initialise() {
    if (!visible) {
        count("touched");
        visible = new std::vector(visible_gpus());
    }
    return visible->empty() ? NO_DEVICE : OK;
}

Status check(Need need) {
    if (!visible || visible->empty()) return NOT_INITIALIZED;
    if (need >= HEALTH) TRY(lasting_fault);
    if (need < CONTEXT) return OK;
    if (!current_context()) return INVALID_CONTEXT;
    return current_context()->alive ? OK : CONTEXT_IS_DESTROYED;
}

int device_count() { return visible->size(); }
int gpu_of(int device) { return visible->at(device); }
Status check_device(int device) {
    return device >= 0 && device < device_count() ? OK : INVALID_DEVICE;
}

Status device_attribute(int* value, int attribute, int device) {
    static constexpr std::pair<int, int> ATTRIBUTES[] = {
        {1, 1024},        // threads in a block
        {10, WARP},       // threads in a warp
        {13, 1'000'000},  // clock rate, in kHz
        {14, 512},        // texture alignment
        {15, true},       // copies overlap kernels
        {16, MULTIPROCESSORS},
        {17, false},      // kernels have a time limit
        {18, false},      // integrated
        {20, 0},          // compute mode: shared
        {36, 1'000'000},  // memory clock rate
        {41, true},       // unified addressing
        {51, 32},         // texture pitch alignment
        {69, 1 << 28},    // width of a linear texture
        {75, CAPABILITY_MAJOR},
        {76, CAPABILITY_MINOR},
        {87, 32},      // single to double precision speed
        {96, false},   // cooperative launches over several GPUs
        {115, false},  // stream-ordered memory pools
    };
    TRY(check_device(device));
    for (const auto& [number, answer] : ATTRIBUTES) {
        if (number != attribute) continue;
        *value = answer;
        return OK;
    }
    fail(format("unknown device attribute %d", attribute));
}

EXPORT Status cuInit(unsigned) {
    const Lock lock;
    return initialise();
}

EXPORT Status cuDriverGetVersion(int* version) {
    *version = CUDA_RELEASE;
    return OK;
}

// NVRTC asks for the driver's private tables, and manages without them.
EXPORT Status cuGetExportTable(const void** table, const void*) {
    *table = nullptr;
    return NOT_SUPPORTED;
}

EXPORT Status cuGetErrorName(Status status, const char** name) {
    *name = name_of(status);
    return OK;
}

EXPORT Status cuGetErrorString(Status status, const char** description) {
    *description = description_of(status);
    return OK;
}

EXPORT Status cuDeviceGetCount(int* devices) {
    DRIVER_CALL(DRIVER);
    *devices = device_count();
    return OK;
}

EXPORT Status cuDeviceGet(int* device, int ordinal) {
    DRIVER_CALL(DRIVER);
    *device = ordinal;
    return check_device(ordinal);
}

EXPORT Status cuDeviceGetName(char* name, int size, int device) {
    DRIVER_CALL(DRIVER);
    snprintf(name, size, "%s", GPU_NAME);
    return check_device(device);
}

EXPORT Status cuDeviceGetAttribute(int* value, int attribute, int device) {
    DRIVER_CALL(DRIVER);
    return device_attribute(value, attribute, device);
}

EXPORT Status cuDeviceComputeCapability(int* major, int* minor, int device) {
    DRIVER_CALL(DRIVER);
    *major = CAPABILITY_MAJOR;
    *minor = CAPABILITY_MINOR;
    return check_device(device);
}
