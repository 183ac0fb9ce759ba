// The first pass of scaling: a band of LANES rows, filtered down and then transposed.
#pragma once

#include "pixel_lanes.h"

namespace tw {

constexpr int RUN_VECTORS = LANES == 16 ? 4 : 8;  // sums under way, to hide the latency of each
constexpr int RUN = RUN_VECTORS * LANES;
constexpr int PREFETCH_BYTES = 256;  // far enough along a row to arrive in time
constexpr int CONVERTED_ROWS = 80;   // a band's source, down to a quarter of the size

// Vectors that share their weights.
struct Run {
    Floats parts[RUN_VECTORS];
};

template <class Part>
TW_INLINE Run run_of(Part part) {
    Run run;
    for (int at = 0; at < RUN_VECTORS; ++at) run.parts[at] = part(at);
    return run;
}
TW_INLINE Run operator+(const Run& a, const Run& b) {
    return run_of([&](int at) { return a.parts[at] + b.parts[at]; });
}
TW_INLINE Run operator-(const Run& a, const Run& b) {
    return run_of([&](int at) { return a.parts[at] - b.parts[at]; });
}
TW_INLINE Run operator*(const Run& a, float b) {
    return run_of([&](int at) { return a.parts[at] * b; });
}
TW_INLINE Run mul_add(const Run& a, float b, const Run& c) {
    return run_of([&](int at) { return mul_add(a.parts[at], b, c.parts[at]); });
}

// The samples that some results are made from. A mirror puts the results in reverse order.
struct Reach {
    int first, count;
};

TW_INLINE Reach reach_of(const Filter& filter, int first_result, int last_result) {
    const int a = first_tap(filter, first_result), b = first_tap(filter, last_result);
    return {least(a, b), most(a, b) - least(a, b) + filter.taps};
}

// Filters whole runs of adjacent samples. Each is needed by several rows, and is converted once
// if there is room.
template <int TYPE>
TW_STEP void filter_runs_down(const Filter down, int top, const unsigned char* corner,
                              long long row_stride, int count, Floats* __restrict columns) {
    constexpr int BYTES = bytes_of(TYPE);
    const int last = least(top + LANES, down.results) - 1;
    const Reach rows = reach_of(down, top, last);
    Run converted[CONVERTED_ROWS];
    for (int at = 0; at < count; at += RUN) {
        const auto read = [&](long long y) {
            const unsigned char* from = corner + y * row_stride + at * BYTES;
            return run_of([&](int part) {
                return sample_from_bits(TYPE, load_pixels<BYTES>(from + part * LANES * BYTES));
            });
        };
        // There are too many rows for the processor to see that each is read in order.
        const auto prefetch = [&](long long y) {
            const unsigned char* next = corner + y * row_stride + at * BYTES + PREFETCH_BYTES;
            for (int byte = 0; byte < RUN * BYTES; byte += 64) __builtin_prefetch(next + byte);
        };
        const auto filter_rows = [&](auto row_at) {
            for (int row = 0; row < LANES; ++row) {
                for (int y = row; y < rows.count; y += LANES) prefetch(rows.first + y);
                const int y = least(top + row, last);
                const long long first = first_tap(down, y);
                const Run sums = filtered(down, y, TYPE, [&](long long tap) -> decltype(auto) {
                    return row_at(first + tap);
                });

#pragma GCC unroll 8  // early enough for the sums to stay in registers
                for (int part = 0; part < RUN_VECTORS; ++part) {
                    columns[at + part * LANES + row] = sums.parts[part];
                }
            }
        };
        if (rows.count > CONVERTED_ROWS) {
            filter_rows(read);
            continue;
        }
        for (int row = 0; row < rows.count; ++row) converted[row] = read(rows.first + row);
        filter_rows([&](long long y) -> const Run& { return converted[y - rows.first]; });
    }
}

// Fills `columns` with pixels [left, left + width) of the band, filtered down.
template <int TYPE>
TW_STEP void filter_down(const ResampledPlane& plane, int top, int left, int width,
                         Floats* __restrict columns) {
    constexpr int BYTES = bytes_of(TYPE);
    const Samples& source = plane.source;
    const int channels = plane.channels, count = width * channels;
    const bool is_dense =
        source.step == channels * BYTES && has_whole_pixels(source, channels, BYTES);
    const unsigned char* corner = address_of(source, left, 0);
    const int in_runs = is_dense ? count / RUN * RUN : 0;
    filter_runs_down<TYPE>(plane.down, top, corner, source.row_stride, in_runs, columns);
    for (int at = in_runs; at < count; at += LANES) {
        long long offsets[LANES];
        for (int lane = 0; lane < LANES; ++lane) {
            const int sample = least(at + lane, count - 1);
            offsets[lane] =
                sample / channels * source.step + sample % channels * source.channel_step;
        }
        const auto read = [&](long long y) {
            const unsigned char* from = corner + y * source.row_stride;
            int bits[LANES];
            for (int lane = 0; lane < LANES; ++lane) {
                bits[lane] = load_pixel<BYTES>(from + offsets[lane]);
            }
            return sample_from_bits(TYPE, load_bytes<Ints>(bits));
        };
        for (int row = 0; row < LANES; ++row) {
            const int y = least(top + row, plane.down.results - 1);
            const int first = first_tap(plane.down, y);
            columns[at + row] =
                filtered(plane.down, y, TYPE, [&](int tap) { return read(first + tap); });
        }
    }
    for (int at = 0; at < count; at += LANES) transpose(columns + at);
}

}  // namespace tw
