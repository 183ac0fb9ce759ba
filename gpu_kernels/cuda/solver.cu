// Exact weighted 1-D k-means on a histogram (Oskarsson, algorithm 1), as a wavefront of tiles.
//
// Cell (row, end) holds the least cost of cutting points [0, end) into row + 1 clusters, and its
// split: where the last of those clusters starts. A split is no smaller than those of
// (row, end - 1) and (row - 1, end), so a tile needs only the tiles to its left and below, and the
// tiles of one anti-diagonal run at once.
#include "../common/arguments.h"

namespace tw {

using Whole = unsigned long long;
using Wide = unsigned __int128;

constexpr int SOLVER_THREADS = 128;
constexpr int TILE_ENDS = 64;
constexpr int TILE_ROWS = 4;
constexpr int THREADS_PER_END = SOLVER_THREADS / TILE_ENDS;
constexpr int SOLVER_WARPS = SOLVER_THREADS / 32;

// Sums over points. Differences of prefix sums cancel badly in floats, and doubles are slow on
// most GPUs, so positions are fixed-point and sums are exact.
struct Moments {
    Wide second;
    Whole first;
    Whole weight;
};

// A bin's value is origin + position / scale.
struct PointSet {
    double origin;
    double scale;
    int count;
};

struct SolverArguments {
    const unsigned* histogram;  // BIN_COUNT counts
    int* bins;                  // the occupied ones
    Moments* prefix;            // capacity + 1
    PointSet* points;
    Whole* cells;     // levels x capacity
    int* starts;      // levels + 1
    double* centres;  // levels, of which min(levels, points) are written
    int capacity;     // at least the number of points
    int levels;
    int diagonal;
};

// A cell is a non-negative double whose low 16 bits are replaced by the split. Such values order as
// integers do, so one integer minimum finds the least cost and, among ties, the leftmost split.
constexpr Whole SPLIT_MASK = 0xffff;
constexpr Whole NO_CELL = ~0ull;

__device__ inline Whole make_cell(double cost, int split) {
    return (Whole(__double_as_longlong(cost)) & ~SPLIT_MASK) | Whole(split);
}
__device__ inline double cost_of(Whole cell) { return __longlong_as_double(cell & ~SPLIT_MASK); }
__device__ inline int split_of(Whole cell) { return int(cell & SPLIT_MASK); }

__device__ inline Whole& cell_at(const SolverArguments& a, int row, int end) {
    return a.cells[row * a.capacity + end - 1];
}

__device__ inline Moments operator+(const Moments& a, const Moments& b) {
    return {a.second + b.second, a.first + b.first, a.weight + b.weight};
}

// In 32-bit pieces, because 64-bit conversions run at the slow FP64 rate.
__device__ inline float to_float(Whole x) {
    return fmaf(float(unsigned(x >> 32)), 0x1p32f, float(unsigned(x)));
}

// The squared error of the points between two prefixes. Only the exact result is rounded.
__device__ inline float cluster_cost(const Moments& from, const Moments& to) {
    const Whole weight = to.weight - from.weight, first = to.first - from.first;
    const Wide spread = (to.second - from.second) * weight - Wide(first) * first;
    return fmaf(to_float(Whole(spread >> 64)), 0x1p64f, to_float(Whole(spread))) / to_float(weight);
}

__device__ inline double bin_value(int bin) {
    return log2(double(__int_as_float(bin << BIN_SHIFT | 1 << (BIN_SHIFT - 1))));
}

// Leaves in shares[t] the sum of the shares of threads 0 to t, and returns the sum of those before.
__device__ inline Moments scan_block(Moments* shares, Moments mine) {
    const int thread = threadIdx.x;
    for (int reach = 1; reach < SOLVER_THREADS; reach *= 2) {
        shares[thread] = mine;
        __syncthreads();
        if (thread >= reach) mine = mine + shares[thread - reach];
        __syncthreads();
    }
    shares[thread] = mine;
    __syncthreads();
    return thread > 0 ? shares[thread - 1] : Moments{};
}

// One block. Lists the occupied bins, and chooses the finest scale at which no sum can overflow.
extern "C" __global__ void __launch_bounds__(SOLVER_THREADS) compact_bins(const SolverArguments a) {
    __shared__ Moments shares[SOLVER_THREADS];
    constexpr int SHARE = BIN_COUNT / SOLVER_THREADS;
    const int begin = threadIdx.x * SHARE;

    Moments mine{};  // `first` counts the occupied bins
    for (int bin = begin; bin < begin + SHARE; ++bin) {
        mine.first += a.histogram[bin] != 0;
        mine.weight += a.histogram[bin];
    }
    int point = int(scan_block(shares, mine).first);
    for (int bin = begin; bin < begin + SHARE; ++bin) {
        if (a.histogram[bin] != 0) a.bins[point++] = bin;
    }
    __syncthreads();

    if (threadIdx.x != 0) return;
    const Moments all = shares[SOLVER_THREADS - 1];
    const int count = int(all.first);
    const double origin = count > 0 ? bin_value(a.bins[0]) : 0.0;
    const double span = count > 1 ? bin_value(a.bins[count - 1]) - origin : 1.0;
    *a.points = {origin, 0x1p62 / (span * double(all.weight + 1)), count};
}

// One block.
extern "C" __global__ void __launch_bounds__(SOLVER_THREADS) sum_prefixes(const SolverArguments a) {
    __shared__ Moments shares[SOLVER_THREADS];
    const PointSet points = *a.points;
    const int share = (points.count + SOLVER_THREADS - 1) / SOLVER_THREADS;
    const int begin = threadIdx.x * share, end = min(begin + share, points.count);

    Moments mine{};
    for (int point = begin; point < end; ++point) {
        const int bin = a.bins[point];
        const Whole weight = a.histogram[bin];
        const Whole position = Whole((bin_value(bin) - points.origin) * points.scale);
        mine = mine + Moments{Wide(weight * position) * position, weight * position, weight};
        a.prefix[point + 1] = mine;
    }
    const Moments before = scan_block(shares, mine);
    for (int point = begin; point < end; ++point) {
        a.prefix[point + 1] = a.prefix[point + 1] + before;
    }
    if (threadIdx.x == 0) a.prefix[0] = Moments{};
}

// The best cell for (row, end) among the splits low, low + step, ... up to high.
__device__ inline Whole try_splits(const SolverArguments& a, int row, int end, int low, int high,
                                   int step) {
    const Moments to = a.prefix[end];
    Whole best = NO_CELL;
    for (int split = low; split <= high; split += step) {
        const double before = row > 0 ? cost_of(cell_at(a, row - 1, split)) : 0.0;
        best = min(best, make_cell(before + double(cluster_cost(a.prefix[split], to)), split));
    }
    return best;
}

__device__ inline Whole least_of_lanes(Whole cell, int lanes) {
    for (int reach = lanes / 2; reach > 0; reach /= 2) {
        cell = min(cell, __shfl_xor_sync(0xffffffffu, cell, reach));
    }
    return cell;
}

__device__ inline int split_below(const SolverArguments& a, int row, int end) {
    return row > 0 ? split_of(cell_at(a, row - 1, end)) : 0;
}

// One block for each row of tiles; launched once for each anti-diagonal.
extern "C" __global__ void __launch_bounds__(SOLVER_THREADS) solve_tiles(const SolverArguments a) {
    __shared__ Whole warp_best[SOLVER_WARPS];
    const int thread = threadIdx.x, count = a.points->count;
    const int left = (a.diagonal - int(blockIdx.x)) * TILE_ENDS;
    if (left < 0 || left >= count) return;
    const int last = min(left + TILE_ENDS, count);
    const int first_row = blockIdx.x * TILE_ROWS;
    const int end_row = min(min(first_row + TILE_ROWS, a.levels), last);

    for (int row = first_row; row < end_row; ++row) {
        const int from_left = left > row ? split_of(cell_at(a, row, left)) : row;

        // The whole block solves the last cell, whose split then bounds the others from above.
        // Without that, the first rows' long clusters would hold up every diagonal.
        const int lowest = max(from_left, split_below(a, row, last));
        const Whole tried =
            try_splits(a, row, last, lowest + thread, row > 0 ? last - 1 : 0, SOLVER_THREADS);
        const Whole in_warp = least_of_lanes(tried, 32);
        if (thread % 32 == 0) warp_best[thread / 32] = in_warp;
        __syncthreads();
        Whole last_cell = NO_CELL;
        for (int warp = 0; warp < SOLVER_WARPS; ++warp) last_cell = min(last_cell, warp_best[warp]);

        const int end = left + 1 + thread / THREADS_PER_END, lane = thread % THREADS_PER_END;
        const bool exists = end > row && end <= last;
        Whole best = NO_CELL;
        if (exists) {
            // Rounding can cross the bounds of a near tie; one split is always tried.
            const int high = min(split_of(last_cell), end - 1);
            const int low = min(max(from_left, split_below(a, row, end)), high);
            best = try_splits(a, row, end, low + lane, high, THREADS_PER_END);
        }
        best = least_of_lanes(best, THREADS_PER_END);
        if (exists && lane == 0) cell_at(a, row, end) = best;
        __syncthreads();  // the next row reads this one
    }
}

// One block.
extern "C" __global__ void __launch_bounds__(SOLVER_THREADS)
    trace_centres(const SolverArguments a) {
    const int count = a.points->count, clusters = min(a.levels, count);
    if (threadIdx.x == 0) {
        int end = a.starts[clusters] = count;
        for (int row = clusters - 1; row >= 0; --row) {
            end = a.starts[row] = split_of(cell_at(a, row, end));
        }
    }
    __syncthreads();
    for (int cluster = threadIdx.x; cluster < clusters; cluster += SOLVER_THREADS) {
        // From the bins' own values: a bin of millions would magnify a position's rounding.
        double sum = 0.0, weight = 0.0;
        for (int point = a.starts[cluster]; point < a.starts[cluster + 1]; ++point) {
            const int bin = a.bins[point];
            sum += a.histogram[bin] * bin_value(bin);
            weight += a.histogram[bin];
        }
        a.centres[cluster] = sum / weight;
    }
}

}  // namespace tw
