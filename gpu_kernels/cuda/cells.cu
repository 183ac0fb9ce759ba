// The kernels whose maths is all in common/, with a thread for each cell.
#include "../common/scalar_lanes.h"

#include "../common/cell_kernels.h"
#include "../common/resample_cells.h"

namespace tw {

constexpr int CELL_THREADS = 128;

struct Extent {
    int columns, rows;
};

#define TW_CELL_KERNEL(name, Arguments)                               \
    extern "C" __global__ void __launch_bounds__(CELL_THREADS, 4)     \
        each_##name(const Arguments a, const Extent extent) {         \
        const int x = blockIdx.y * blockDim.x + threadIdx.x;          \
        const int y = blockIdx.x * blockDim.y + threadIdx.y;          \
        if (x < extent.columns && y < extent.rows) name(a, x, y);     \
    }

TW_CELL_KERNELS(TW_CELL_KERNEL)
TW_RESAMPLING_KERNELS(TW_CELL_KERNEL)

}  // namespace tw
