// The Python face of the CPU kernels: tonewave._native.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cstring>

#include "kernels.h"
#include "solver.h"
#include "thread_pool.h"

namespace nb = nanobind;

namespace {

bool has_avx2() {
#ifdef TW_BUILD_AVX2
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return false;
#endif
}

const tonewave::Kernel& find_kernel(std::string_view name, [[maybe_unused]] bool portable) {
    const tonewave::Kernel* kernel = tonewave::PORTABLE_KERNELS;
#ifdef TW_BUILD_AVX2
    if (!portable && has_avx2()) kernel = tonewave::AVX2_KERNELS;
#endif
    for (; kernel->name; ++kernel) {
        if (name == kernel->name) return *kernel;
    }
    throw nb::value_error("no such kernel");
}

void launch(std::string_view name, nb::bytes arguments, int columns, int rows, int tasks,
            int threads, bool portable) {
    const tonewave::Kernel& kernel = find_kernel(name, portable);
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
    module.def("has_avx2", &has_avx2);
    module.def("launch", &launch);
    module.def("cluster_starts", &cluster_starts);
}
