// Scales a band of LANES rows. What has been filtered down is transposed, so that a lane is a row
// and filtering across needs no gathers, whatever the scale.
#pragma once

#include "filter_down.h"

namespace tw {

constexpr int WINDOW_SAMPLES = 512;  // long beside a filter, yet within the first-level cache

// Gives `work` the filter with a constant count of taps, for the usual scales, so that it unrolls.
template <class Work>
TW_INLINE void unrolled(const Filter& filter, Work work) {
    if (filter.taps == 4) return work(Filter{filter.table, filter.results, 4});
    if (filter.taps == 6) return work(Filter{filter.table, filter.results, 6});
    if (filter.taps == 8) return work(Filter{filter.table, filter.results, 8});
    if (filter.taps == 12) return work(Filter{filter.table, filter.results, 12});
    work(filter);
}

// The part of a band that has been filtered down. It slides along as it is needed.
template <int TYPE, int CHANNELS>
class Window {
public:
    static constexpr int ROOM = WINDOW_SAMPLES / CHANNELS / RUN * RUN;  // in pixels

    Window(const ResampledPlane& plane, int top) : plane_(plane), top_(top) {}

    // The channels of pixel `left`, and after them those of the rest.
    const Floats* pixels(int left, int width) {
        if (__builtin_expect(left < left_ || left + width > right_, 0)) slide(left, width);
        return columns_ + (left - left_) * CHANNELS;
    }

private:
    // It holds whole runs if it can, as anything else is read a sample at a time.
    __attribute__((noinline)) void slide(int left, int width) {
        const Filter& across = plane_.across;
        const bool mirrored = first_tap(across, 0) > first_tap(across, across.results - 1);
        const bool backwards = mirrored && width >= across.taps;
        const int start = backwards ? left + width - ROOM : left;
        const int end = least(start + ROOM, plane_.source.width);
        const int length = (end - most(start, 0) + RUN - 1) / RUN * RUN;
        left_ = most(end - length, 0);
        right_ = least(left_ + length, plane_.source.width);
        filter_down<TYPE>(plane_, top_, left_, right_ - left_, columns_);
    }

    Floats columns_[WINDOW_SAMPLES];
    const ResampledPlane& plane_;
    const int top_;
    int left_ = 0, right_ = 0;
};

// Fills a tile for each channel with up to LANES results, from `left` on.
template <int TYPE, int CHANNELS>
TW_INLINE void filter_across(const Filter& across, int left, Window<TYPE, CHANNELS>& window,
                             Floats (&tiles)[CHANNELS][LANES]) {
    const auto from_held = [&](const Filter& filter, int at, const Floats* taps) {
        for (int channel = 0; channel < CHANNELS; ++channel) {
            tiles[channel][at] = filtered(filter, left + at, TYPE, [&](long long tap) {
                return taps[tap * CHANNELS + channel];
            });
        }
    };
    const int count = least(LANES, across.results - left);
    const Reach reach = reach_of(across, left, left + count - 1);
    // Sliding for a whole tile at once would repeat too much of the window if it were any wider.
    if (count == LANES && reach.count <= window.ROOM / 4) {
        const Floats* held = window.pixels(reach.first, reach.count);
        return unrolled(across, [&](const Filter filter) {
#pragma GCC unroll 8
            for (int at = 0; at < LANES; ++at) {
                from_held(filter, at,
                          held + (first_tap(filter, left + at) - reach.first) * CHANNELS);
            }
        });
    }
    for (int at = 0; at < count; ++at) {
        const int first = first_tap(across, left + at);
        if (across.taps <= window.ROOM) {
            from_held(across, at, window.pixels(first, across.taps));
            continue;
        }
        for (int channel = 0; channel < CHANNELS; ++channel) {
            tiles[channel][at] = filtered(across, left + at, TYPE, [&](int tap) {
                return window.pixels(first + tap, 1)[channel];
            });
        }
    }
}

// Writes up to LANES columns, whose lanes are rows, from (x, y) on.
template <int BYTES>
TW_INLINE void write_tile(const Samples& target, int x, int y, int channel,
                          Floats* __restrict tile) {
    const int width = least(LANES, target.width - x), height = least(LANES, target.height - y);
    unsigned char* corner = address_of(target, x, y, channel);
    if (target.step == BYTES && width == LANES) {
        transpose(tile);
        for (int row = 0; row < height; ++row) {
            __builtin_prefetch(corner + row * target.row_stride + PREFETCH_BYTES, 1);
            store_pixels<BYTES>(corner + row * target.row_stride, bits_of(tile[row]));
        }
    } else if (target.row_stride == BYTES && height == LANES) {
        for (int column = 0; column < width; ++column) {
            __builtin_prefetch(corner + (column + 2 * LANES) * target.step, 1);
            store_pixels<BYTES>(corner + column * target.step, bits_of(tile[column]));
        }
    } else {
        for (int row = 0; row < height; ++row) {
            for (int column = 0; column < width; ++column) {
                const int bits = bits_of(tile[column]).raw[row];
                std::memcpy(corner + row * target.row_stride + column * target.step, &bits, BYTES);
            }
        }
    }
}

template <int TYPE, int CHANNELS>
TW_STEP void resample_band(const ResampledPlane& plane, const Rounding rounding, int top) {
    constexpr int BYTES = bytes_of(TYPE);
    const Samples target = plane.target;
    Window<TYPE, CHANNELS> window(plane, top);
    Floats tiles[CHANNELS][LANES] = {};
    for (int left = 0; left < plane.across.results; left += LANES) {
        filter_across(plane.across, left, window, tiles);
        for (auto& tile : tiles) {
            for (Floats& sum : tile) sum = from_bits(bits_from_sample(TYPE, rounding, sum));
        }
        if constexpr (CHANNELS == 2) {  // a result's channels are side by side
            for (int at = 0; at < LANES; ++at) {
                tiles[0][at] =
                    from_bits(bits_of(tiles[0][at]) | bits_of(tiles[1][at]) << 8 * BYTES);
            }
            write_tile<2 * BYTES>(target, left, top, 0, tiles[0]);
        } else {
            for (int channel = 0; channel < CHANNELS; ++channel) {
                write_tile<BYTES>(target, left, top, channel, tiles[channel]);
            }
        }
    }
}

template <int TYPE>
TW_INLINE void resample_as(const ResampleArguments& a, int first, int end) {
    each_band(a.planes, LANES, first, end, [&](const ResampledPlane& plane, int top) {
        if (plane.channels == 1) resample_band<TYPE, 1>(plane, rounding_of(a), top);
        if (plane.channels == 3) resample_band<TYPE, 3>(plane, rounding_of(a), top);
        if constexpr (!is_float(TYPE)) {
            if (plane.channels == 2) resample_band<TYPE, 2>(plane, rounding_of(a), top);
        }
    });
}

TW_INLINE void resample(const ResampleArguments& a, int, int first, int end) {
    if (a.sample_type == SAMPLE_U8) resample_as<SAMPLE_U8>(a, first, end);
    if (a.sample_type == SAMPLE_U16) resample_as<SAMPLE_U16>(a, first, end);
    if (a.sample_type == SAMPLE_F16) resample_as<SAMPLE_F16>(a, first, end);
    if (a.sample_type == SAMPLE_F32) resample_as<SAMPLE_F32>(a, first, end);
}

}  // namespace tw
