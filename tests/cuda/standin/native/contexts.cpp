// Contexts, and each thread's stack of them.
#include <map>

#include "memory.h"

namespace {

struct Primary {
    Context* context = nullptr;  // the same handle for the life of the process
    unsigned flags = 0;
    int users = 0;
    bool held_by_runtime = false;
};

Handles<Context> contexts;
auto& primaries = *new std::map<int, Primary>;

// Not a vector, whose destructor would run before the finalisers that call in at exit.
constexpr int DEEPEST = 64;
thread_local Context* stack[DEEPEST];
thread_local int depth;

void push(Context* context) {
    if (depth == DEEPEST) fail("contexts are pushed and never popped");
    stack[depth++] = context;
}

void set_current(Context* context) {
    if (depth) --depth;
    if (context) push(context);
}

Status start(Context*& context, int device, const char* kind) {
    static s64 attempts;
    TRY(check(HEALTH));
    TRY(check_device(device));
    if (reached("context_fails_from", ++attempts)) return OUT_OF_MEMORY;
    if (!context) context = contexts.add({device, gpu_of(device)});
    context->alive = true;
    record(kind, format(R"("gpu": %d)", context->gpu));
    count("live_contexts");
    return OK;
}

void end(Context* context) {
    free_all_of(context);
    context->alive = false;
    count("live_contexts", -1);
}

Status retain(int device) {
    Primary& primary = primaries[device];
    if (!primary.users) TRY(start(primary.context, device, "primary_contexts"));
    ++primary.users;
    return OK;
}

}  // namespace

Context* current_context() { return depth ? stack[depth - 1] : nullptr; }
bool is_live(const Context* context) { return contexts.has(context) && context->alive; }

Status select_primary_context(int device) {
    Primary& primary = primaries[device];
    if (!primary.held_by_runtime) TRY(retain(device));
    primary.held_by_runtime = true;
    set_current(primary.context);
    return OK;
}

EXPORT Status cuCtxCreate_v2(Context** made, unsigned, int device) {
    DRIVER_CALL(HEALTH);
    Context* context = nullptr;
    TRY(start(context, device, "created_contexts"));
    push(*made = context);
    return OK;
}

EXPORT Status cuCtxDestroy_v2(Context* context) {
    DRIVER_CALL(DRIVER);
    if (!is_live(context) || primaries[context->device].context == context) return INVALID_CONTEXT;
    end(context);
    if (current_context() == context) --depth;
    return OK;
}

EXPORT Status cuCtxPushCurrent_v2(Context* context) {
    DRIVER_CALL(DRIVER);
    if (!is_live(context)) return INVALID_CONTEXT;
    push(context);
    return OK;
}

EXPORT Status cuCtxPopCurrent_v2(Context** popped) {
    DRIVER_CALL(DRIVER);
    if (!depth) return INVALID_CONTEXT;
    if (popped) *popped = current_context();
    --depth;
    return OK;
}

EXPORT Status cuCtxGetCurrent(Context** context) {
    DRIVER_CALL(DRIVER);
    *context = current_context();
    return OK;
}

EXPORT Status cuCtxSetCurrent(Context* context) {
    DRIVER_CALL(DRIVER);
    if (context && !is_live(context)) return INVALID_CONTEXT;
    set_current(context);
    return OK;
}

EXPORT Status cuCtxGetDevice(int* device) {
    DRIVER_CALL(DRIVER);
    if (!is_live(current_context())) return INVALID_CONTEXT;
    *device = current_context()->device;
    return OK;
}

EXPORT Status cuCtxSynchronize() {
    DRIVER_CALL(CONTEXT);
    return OK;  // work is done as it is queued
}

EXPORT Status cuDevicePrimaryCtxRetain(Context** context, int device) {
    DRIVER_CALL(HEALTH);
    TRY(retain(device));
    *context = primaries[device].context;
    return OK;
}

EXPORT Status cuDevicePrimaryCtxRelease(int device) {
    DRIVER_CALL(DRIVER);
    Primary& primary = primaries[device];
    if (primary.users <= primary.held_by_runtime) return INVALID_CONTEXT;
    if (--primary.users == 0) end(primary.context);
    return OK;
}

EXPORT Status cuDevicePrimaryCtxGetState(int device, unsigned* flags, int* active) {
    DRIVER_CALL(DRIVER);
    TRY(check_device(device));
    *flags = primaries[device].flags;
    *active = primaries[device].users > 0;
    return OK;
}

EXPORT Status cuDevicePrimaryCtxSetFlags(int device, unsigned flags) {
    DRIVER_CALL(DRIVER);
    TRY(check_device(device));
    primaries[device].flags = flags;
    return OK;
}
