// Loading PTX, and launching its kernels.
#include <dlfcn.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <fstream>

#include "grid.h"
#include "memory.h"
#include "streams.h"

namespace {

constexpr u32 MOST_SHARED_BYTES = 48 << 10, MOST_GRID_ROWS = 65535, MOST_BLOCK_DEPTH = 64;
constexpr int PTX_INPUT = 1;

struct Module {
    const ModuleCode* code;
    const Context* context;
    std::vector<u64> variables;
};

struct Function {
    const Module* module;
    const KernelCode* code;
};

// CuPy passes its own kernels through the linker, one at a time.
struct Link {
    std::string ptx;
};

Handles<Module> modules;
Handles<Function> functions;
Handles<Link> links;

// Run translate.py, which gives a library's path or says what it does not know.
const ModuleCode* translate(const char* ptx) {
    if (!strstr(ptx, ".version")) fail("unknown image in cuModuleLoadData: only PTX can be run");
    const std::string name = format("%d.ptx", gettid()), path = run_folder() + "/" + name;
    std::ofstream(path) << ptx;
    const std::string command =
        R"("$STANDIN_PYTHON" -E -S "$STANDIN_TRANSLATOR" 2>&1 "$STANDIN_FOLDER"/)" + name;
    FILE* translator = popen(command.c_str(), "re");
    if (!translator) fail("cannot start the PTX translator");
    std::string answer;
    for (int letter; (letter = fgetc(translator)) != EOF;) answer += letter;
    pclose(translator);
    if (!answer.ends_with("/module.so")) fail(answer + "(in " + path + ")");
    unlink(path.c_str());
    void* library = dlopen(answer.c_str(), RTLD_NOW);
    if (!library) fail(dlerror());
    return (const ModuleCode*)dlsym(library, "module_code");
}

bool fits(const Job& job) {
    u64 shared_bytes = job.dynamic_shared_bytes;
    for (const u32 size : job.code->shared_sizes) shared_bytes += size;
    return job.grid.count() > 0 && job.grid.x < 1u << 31 && job.grid.y <= MOST_GRID_ROWS &&
           job.grid.z <= MOST_GRID_ROWS && job.block.count() > 0 &&
           job.block.count() <= std::min(job.code->most_threads, MOST_THREADS) &&
           job.block.z <= MOST_BLOCK_DEPTH && shared_bytes <= MOST_SHARED_BYTES;
}

// As on a GPU, the launch that faults succeeds, and the calls after it fail.
void run(const Job& job) {
    if (reached("fault_at_launch", count("launches"))) return fail_from_now_on(ILLEGAL_ADDRESS);
    run_grid(job);
}

}  // namespace

EXPORT Status cuModuleLoadData(Module** loaded, const char* image) {
    const ModuleCode* code = translate(image);  // slow, so not under the lock
    DRIVER_CALL(CONTEXT);
    Module module = {code, current_context()};
    for (const auto& variable : code->variables) {
        u64& address = module.variables.emplace_back();
        TRY(allocate(&address, variable.size, INTERNAL));
        fill(address, 0, variable.size);
        std::ranges::copy(variable.initial, block_at(address)->bytes);
    }
    *loaded = modules.add(module);
    count("modules");
    return OK;
}

EXPORT Status cuModuleUnload(Module* module) {
    DRIVER_CALL(HEALTH);
    TRY(modules.check(module));
    if (module->context->alive) {
        for (const u64 address : module->variables) release(address, INTERNAL);
    }
    return modules.remove(module);
}

EXPORT Status cuModuleGetFunction(Function** function, Module* module, const char* name) {
    DRIVER_CALL(HEALTH);
    TRY(modules.check(module));
    for (const KernelCode& kernel : module->code->kernels) {
        if (strcmp(kernel.name, name)) continue;
        *function = functions.add({module, &kernel});
        return OK;
    }
    return NOT_FOUND;
}

EXPORT Status cuLaunchKernel(Function* function, u32 grid_x, u32 grid_y, u32 grid_z, u32 block_x,
                             u32 block_y, u32 block_z, u32 shared_bytes, Stream* stream,
                             void** arguments, void** extra) {
    DRIVER_CALL(CONTEXT);
    if (extra) fail("unknown argument of cuLaunchKernel: extra");
    TRY(functions.check(function));
    TRY(modules.check(function->module));
    TRY(check_stream(stream));
    const Module& module = *function->module;
    if (module.context != current_context() || module.context != context_of(stream)) {
        return INVALID_HANDLE;
    }
    const Dimensions grid = {grid_x, grid_y, grid_z}, block = {block_x, block_y, block_z};
    Job job = {function->code, module.context, module.variables, grid, block, shared_bytes};
    if (!fits(job)) return INVALID_VALUE;
    for (const auto& [offset, size] : job.code->parameters) {
        job.parameters.resize(offset + size);
        memcpy(&job.parameters[offset], *arguments++, size);
    }
    return enqueue(stream, [job] { run(job); });
}

EXPORT Status cuLinkCreate_v2(unsigned options, void*, void*, Link** link) {
    DRIVER_CALL(CONTEXT);
    if (options) fail("unknown options in cuLinkCreate");
    *link = links.add({});
    return OK;
}

EXPORT Status cuLinkAddData_v2(Link* link, int type, const char* data, u64 size) {
    DRIVER_CALL(CONTEXT);
    TRY(links.check(link));
    if (type != PTX_INPUT || !link->ptx.empty())
        fail("unknown link: of more than one piece of PTX");
    link->ptx.assign(data, size);
    return OK;
}

EXPORT Status cuLinkComplete(Link* link, const char** image, u64* size) {
    DRIVER_CALL(CONTEXT);
    TRY(links.check(link));
    *image = link->ptx.c_str();
    *size = link->ptx.size() + 1;
    return OK;
}

EXPORT Status cuLinkDestroy(Link* link) {
    DRIVER_CALL(DRIVER);
    return links.remove(link);
}
