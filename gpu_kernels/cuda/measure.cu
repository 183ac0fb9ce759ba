// The histogram, level grid and gamut counts of a frame, and its reduction to cells.
#include "read_pixel.h"

#include "../common/grid.h"
#include "../common/level_grid.h"

namespace tw {

// Launch bounds name a least number of blocks too, or ptxas spills registers to fit more.
constexpr int MEASURE_THREADS = 512;
constexpr int REDUCE_THREADS = 128;

// All 65,536 bins do not fit in shared memory. A block keeps the 30 stops around its first vote
// there, so that two blocks fit a multiprocessor, and adds the rare others straight to the total.
constexpr int WINDOW_BINS = 30 * 256;
constexpr int NO_WINDOW = -1;

// For a whole warp, on a run of a tallied band. Each lane sums those before it in its cell, and so
// the cell's last lane adds for them all.
TW_INLINE void tally_cells(const MeasureArguments& a, int band, int x, int bin) {
    const int width = a.source.width, lane = x % WARP;
    const int column = cell_column(a.grid, width, min(x, width - 1));
    const int before = min(x - cell_left(a.grid, width, column), lane);
    const int right = cell_right(a.grid, width, column);
    int sum = cell_term(bin);
    for (int reach = 1; reach < WARP; reach *= 2) {
        const int earlier = __shfl_up_sync(WHOLE_WARP, sum, reach);
        if (reach <= before) sum += earlier;
    }
    if (sum == 0 || x != min(x - lane + WARP, right) - 1) return;
    const int cell = cells_of_band(a.grid, band) + column;
    atomicAdd(&a.tallies->cell_levels[cell], unsigned(sum & LEVEL_MASK));
    atomicAdd(&a.tallies->cell_votes[cell], unsigned(sum >> VOTE_SHIFT));
}

TW_INLINE void find_excess(const Probing& probing, Rgb c, int (&bins)[3]) {
    const Rgb reach = reach_of(c);
    bins[0] = excess_bin(probing, c.r, reach.r);
    bins[1] = excess_bin(probing, c.g, reach.g);
    bins[2] = excess_bin(probing, c.b, reach.b);
}

// The probe whose first corner is this pixel. The others are read only if there is something to
// confirm.
TW_INLINE void probe_gamut(const MeasureArguments& a, int x, int y, Rgb light, unsigned* excess) {
    const Rgb reach = reach_of(light);
    const bool near[] = {is_near(a.probing, 0, light.r, reach.r),
                         is_near(a.probing, 1, light.g, reach.g),
                         is_near(a.probing, 2, light.b, reach.b)};
    if (!near[0] && !near[1] && !near[2]) return;
    int lowest[3], other[3];
    find_excess(a.probing, light, lowest);
    int highest[] = {lowest[0], lowest[1], lowest[2]};
#pragma unroll 1
    for (int corner = 1; corner < 4 && (lowest[0] | lowest[1] | lowest[2]); ++corner) {
        const int column = corner % 2 ? far_corner(x, a.source.width) : x;
        const int row = corner / 2 ? far_corner(y, a.source.height) : y;
        find_excess(a.probing, read_unclipped_voter(a.source, column, row), other);
        for (int index = 0; index < 3; ++index) {
            lowest[index] = min(lowest[index], other[index]);
            highest[index] = max(highest[index], other[index]);
        }
    }
    for (int index = 0; index < 3; ++index) {
        const int bin = probe_bin(lowest[index], highest[index]);
        if (near[index]) atomicAdd(&excess[index * EXCESS_BINS + bin], 1u);
    }
}

static_assert(3 * EXCESS_BINS <= MEASURE_THREADS);

// Any number of blocks. Each warp takes runs of 32 pixels in turn.
extern "C" __global__ void __launch_bounds__(MEASURE_THREADS, 2) measure(const MeasureArguments a) {
    __shared__ unsigned window[WINDOW_BINS];
    __shared__ int window_start;
    __shared__ unsigned excess[3 * EXCESS_BINS];
    if (threadIdx.x < 3 * EXCESS_BINS) excess[threadIdx.x] = 0;
    for (int slot = threadIdx.x; slot < WINDOW_BINS; slot += MEASURE_THREADS) window[slot] = 0;
    if (threadIdx.x == 0) window_start = NO_WINDOW;
    __syncthreads();

    const int lane = threadIdx.x % WARP, warps = gridDim.x * (MEASURE_THREADS / WARP);
    const int runs_in_row = (a.source.width + WARP - 1) / WARP;
    const int runs = runs_in_row * ((a.source.height + a.row_step - 1) / a.row_step);
    int start = NO_WINDOW;
    for (int run = (blockIdx.x * MEASURE_THREADS + threadIdx.x) / WARP; run < runs; run += warps) {
        const int band = run / runs_in_row, x = run % runs_in_row * WARP + lane;
        const int y = voting_row(band, x, a.row_step);
        const bool inside = x < a.source.width && y < a.source.height;
        const Rgb light = inside ? read_unclipped_voter(a.source, x, y) : Rgb{};
        const int bin = inside ? vote_of(a.source, light) : 0;
        if (inside && starts_probe(x) && is_probed(a, band)) probe_gamut(a, x, y, light, excess);
        if (is_tallied(a.grid, band)) tally_cells(a, band, x, bin);

        // One lane votes for all that agree with it, so a flat picture does not queue on one bin.
        const unsigned agreeing = __match_any_sync(WHOLE_WARP, bin);
        if (bin == 0 || lane != __ffs(agreeing) - 1) continue;
        if (start == NO_WINDOW) {
            const int proposed = max(bin - WINDOW_BINS / 2, 0);
            const int chosen = atomicCAS(&window_start, NO_WINDOW, proposed);
            start = chosen == NO_WINDOW ? proposed : chosen;
        }
        const unsigned votes = __popc(agreeing);
        if (bin >= start && bin < start + WINDOW_BINS) {
            atomicAdd(&window[bin - start], votes);
        } else {
            atomicAdd(&a.counts[bin], votes);
        }
    }
    __syncthreads();

    for (int slot = threadIdx.x; slot < WINDOW_BINS; slot += MEASURE_THREADS) {
        if (window[slot] != 0) atomicAdd(&a.counts[window_start + slot], window[slot]);
    }
    if (threadIdx.x < 3 * EXCESS_BINS && excess[threadIdx.x] != 0) {
        atomicAdd(&a.tallies->excess[threadIdx.x], excess[threadIdx.x]);
    }
}

constexpr int PACK_THREADS = 256;

// A measurement in the few bytes that go to the host. After this header come the low 16 bits of
// each of the histogram's counts, padded to a whole word. Then comes a word for each count that is
// larger: its high 16 bits, and below them its place among the counts.
struct PackedCounts {
    unsigned first_bin, bins, large;
    unsigned cells[GRID_CELLS];  // the votes in the high 16 bits, and their mean level in the low
    unsigned excess[3 * EXCESS_BINS];
};

struct PackArguments {
    const unsigned* counts;
    const Tallies* tallies;
    PackedCounts* packed;
};

// One block.
extern "C" __global__ void __launch_bounds__(PACK_THREADS) pack_counts(const PackArguments a) {
    __shared__ int warp_first[PACK_THREADS / WARP], warp_end[PACK_THREADS / WARP];
    for (int cell = threadIdx.x; cell < GRID_CELLS; cell += PACK_THREADS) {
        const unsigned votes = a.tallies->cell_votes[cell];
        const unsigned mean = (a.tallies->cell_levels[cell] + votes / 2) / max(votes, 1u);
        a.packed->cells[cell] = votes << 16 | mean;
    }
    for (int bin = threadIdx.x; bin < 3 * EXCESS_BINS; bin += PACK_THREADS) {
        a.packed->excess[bin] = a.tallies->excess[bin];
    }

    int first = BIN_COUNT, end = 0;
    for (int bin = threadIdx.x; bin < BIN_COUNT; bin += PACK_THREADS) {
        if (a.counts[bin] != 0) first = min(first, bin), end = bin + 1;
    }
    for (int reach = WARP / 2; reach > 0; reach /= 2) {
        first = min(first, __shfl_xor_sync(WHOLE_WARP, first, reach));
        end = max(end, __shfl_xor_sync(WHOLE_WARP, end, reach));
    }
    if (threadIdx.x % WARP == 0) {
        warp_first[threadIdx.x / WARP] = first;
        warp_end[threadIdx.x / WARP] = end;
    }
    if (threadIdx.x == 0) a.packed->large = 0;
    __syncthreads();

    for (int warp = 0; warp < PACK_THREADS / WARP; ++warp) {
        first = min(first, warp_first[warp]);
        end = max(end, warp_end[warp]);
    }
    first = min(first, end);
    const int bins = end - first;
    if (threadIdx.x == 0) a.packed->first_bin = first, a.packed->bins = bins;
    unsigned short* lows = reinterpret_cast<unsigned short*>(a.packed + 1);
    unsigned* highs = reinterpret_cast<unsigned*>(a.packed + 1) + (bins + 1) / 2;
    for (int place = threadIdx.x; place < bins; place += PACK_THREADS) {
        const unsigned count = a.counts[first + place];
        lows[place] = count & 0xffffu;
        if (count > 0xffffu) highs[atomicAdd(&a.packed->large, 1u)] = (count & ~0xffffu) | place;
    }
}

// A thread for each cell. It sums down columns and then across, in the CPU's order.
extern "C" __global__ void __launch_bounds__(REDUCE_THREADS, 4) reduce(const ReduceArguments a) {
    const int column = blockIdx.y * blockDim.x + threadIdx.x;
    const int row = blockIdx.x * blockDim.y + threadIdx.y;
    const int left = column * a.cell, right = min(left + a.cell, a.source.width);
    const int top = row * a.cell, bottom = min(top + a.cell, a.source.height);
    if (left >= right || top >= bottom) return;

    float sums[MOMENT_COUNT] = {};
    for (int x = left; x < right; ++x) {
        float in_column[MOMENT_COUNT] = {}, terms[MOMENT_COUNT];
        for (int y = top; y < bottom; y += a.row_step) {
            moments_of(a, read_voter(a.source, x, y), terms);
            for (int plane = 0; plane < MOMENT_COUNT; ++plane) in_column[plane] += terms[plane];
        }
        for (int plane = 0; plane < MOMENT_COUNT; ++plane) sums[plane] += in_column[plane];
    }
    const int rows = (bottom - top + a.row_step - 1) / a.row_step;
    const float share = 1.0f / to_floats(rows) / to_floats(right - left);
    for (int plane = 0; plane < MOMENT_COUNT; ++plane) {
        if (plane < a.grid.planes) write_cells(a.grid, plane, column, row, sums[plane] * share);
    }
}

}  // namespace tw
