// The Python face of the CPU kernels: tonewave._native.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cstring>

#include "ffmpeg_log.h"
#include "kernels.h"
#include "solver.h"
#include "thread_pool.h"

namespace nb = nanobind;

namespace {

using KernelTables = std::vector<std::pair<std::string_view, const tonewave::Kernel*>>;

// The instruction sets that this processor has, from the slowest up.
KernelTables usable_tables() {
    KernelTables tables = {{"portable", tonewave::PORTABLE_KERNELS}};
#ifdef TW_BUILD_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return tables;
    tables.emplace_back("avx2", tonewave::AVX2_KERNELS);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
        tables.emplace_back("avx512", tonewave::AVX512_KERNELS);
    }
#endif
    return tables;
}

std::vector<std::string_view> instruction_sets() {
    std::vector<std::string_view> names;
    for (const auto& table : usable_tables()) names.push_back(table.first);
    return names;
}

const tonewave::Kernel& find_kernel(std::string_view name, std::string_view instruction_set) {
    static const KernelTables tables = usable_tables();
    for (auto [set, kernel] : tables) {
        for (; set == instruction_set && kernel->name; ++kernel) {
            if (name == kernel->name) return *kernel;
        }
    }
    throw nb::value_error("no such kernel");
}

void launch(std::string_view name, nb::bytes arguments, int columns, int rows, int tasks,
            int threads, std::string_view instruction_set) {
    const tonewave::Kernel& kernel = find_kernel(name, instruction_set);
    if (arguments.size() != kernel.argument_size) throw nb::value_error("wrong kernel arguments");
    std::vector<long long> aligned(kernel.argument_size / sizeof(long long) + 1);
    std::memcpy(aligned.data(), arguments.c_str(), kernel.argument_size);
    const long long parts = std::max(1, std::min(tasks, rows));
    const nb::gil_scoped_release released;
    tonewave::parallel_for(static_cast<int>(parts), threads, [&](long long part) {
        kernel.run(aligned.data(), columns, static_cast<int>(part * rows / parts),
                   static_cast<int>((part + 1) * rows / parts));
    });
}

using Doubles = nb::ndarray<const double, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

std::vector<int> cluster_starts(Doubles values, Doubles weights, int k) {
    if (weights.size() != values.size() || values.size() >= 1u << 30 || k < 1 ||
        static_cast<size_t>(k) > values.size()) {
        throw nb::value_error("k should be from 1 to the number of points, each with a weight");
    }
    const nb::gil_scoped_release released;
    return tonewave::cluster_starts(values.data(), weights.data(), static_cast<int>(values.size()),
                                    k);
}

}  // namespace

NB_MODULE(_native, module) {
    module.def("instruction_sets", &instruction_sets);
    module.def("launch", &launch);
    module.def("cluster_starts", &cluster_starts);
    module.attr("FFMPEG_LOG_CALLBACK") =
        reinterpret_cast<uintptr_t>(&tonewave::ffmpeg_log::callback);
    module.def("listen_to_ffmpeg", [](bool on) {
        const std::string heard = tonewave::ffmpeg_log::listen(on);
        return nb::bytes(heard.data(), heard.size());
    });
}
