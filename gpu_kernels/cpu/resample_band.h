// Scales a band of LANES rows. What has been filtered down is transposed, so that a lane is a row
// and filtering across needs no gathers, whatever the scale.
#pragma once

#include "pixel_lanes.h"

namespace tw {

constexpr int WINDOW_SAMPLES =
    4096 / LANES;               // 16 KB, which leaves first-level cache for the source
constexpr int RUN_VECTORS = 4;  // sums under way at once, to hide the latency of each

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

// Fills `columns` with pixels [left, left + width) of the band, filtered down.
template <int TYPE>
TW_STEP void filter_down(const ResampledPlane& plane, int top, int left, int width,
                         Floats* __restrict columns) {
    constexpr int BYTES = bytes_of(TYPE), RUN = RUN_VECTORS * LANES;
    const Samples source = plane.source;
    const Filter down = plane.down;
    const int channels = plane.channels, count = width * channels;
    const bool is_dense =
        source.step == channels * BYTES && has_whole_pixels(source, channels, BYTES);
    const unsigned char* corner = address_of(source, left, 0);
    for (int row = 0; row < LANES; ++row) {
        const int y = least(top + row, down.results - 1);
        int at = 0;
        for (; is_dense && at + RUN <= count; at += RUN) {
            const Run sums = filtered(down, y, TYPE, [&](long long from_y) {
                const unsigned char* from = corner + from_y * source.row_stride + at * BYTES;
                return run_of([&](int part) {
                    return sample_from_bits(TYPE, load_pixels<BYTES>(from + part * LANES * BYTES));
                });
            });
            for (int part = 0; part < RUN_VECTORS; ++part) {
                columns[at + part * LANES + row] = sums.parts[part];
            }
        }
        for (; is_dense && at + LANES <= count; at += LANES) {
            columns[at + row] = filtered(down, y, TYPE, [&](long long from_y) {
                const unsigned char* from = corner + from_y * source.row_stride + at * BYTES;
                return sample_from_bits(TYPE, load_pixels<BYTES>(from));
            });
        }
        for (; at < count; at += LANES) {
            long long offsets[LANES];
            for (int lane = 0; lane < LANES; ++lane) {
                const int sample = least(at + lane, count - 1);
                offsets[lane] =
                    sample / channels * source.step + sample % channels * source.channel_step;
            }
            columns[at + row] = filtered(down, y, TYPE, [&](long long from_y) {
                const unsigned char* from = corner + from_y * source.row_stride;
                Ints bits = 0;
                for (int lane = 0; lane < LANES; ++lane)
                    bits.raw[lane] = load_pixel<BYTES>(from + offsets[lane]);
                return sample_from_bits(TYPE, bits);
            });
        }
    }
    for (int at = 0; at < count; at += LANES) transpose(columns + at);
}

// The part of a band that has been filtered down. It slides along as it is needed.
template <int TYPE>
class Window {
public:
    Window(const ResampledPlane& plane, int top)
        : plane_(plane),
          top_(top),
          room_(WINDOW_SAMPLES / plane.channels),
          backwards_(first_tap(plane.across, 0) >
                     first_tap(plane.across, plane.across.results - 1)) {}

    bool has_room_for(int width) const { return width <= room_; }

    // The channels of pixel `left`, and after them those of the rest.
    const Floats* pixels(int left, int width) {
        if (left < left_ || left + width > right_) slide(left, width);
        return columns_ + (left - left_) * plane_.channels;
    }

private:
    // It starts and ends on whole vectors where it can, as the rest are read a sample at a time.
    void slide(int left, int width) {
        const int whole = room_ / LANES * LANES, room = width <= whole ? whole : room_;
        const int wanted = backwards_ && width > 1 ? left + width - room : left;
        const int rest = (plane_.source.width - wanted + LANES - 1) / LANES * LANES;
        right_ = least(most(wanted, 0) + room, plane_.source.width);
        left_ = most(right_ - least(room, rest), 0);
        filter_down<TYPE>(plane_, top_, left_, right_ - left_, columns_);
    }

    Floats columns_[WINDOW_SAMPLES];
    const ResampledPlane& plane_;
    const int top_, room_;
    const bool backwards_;
    int left_ = 0, right_ = 0;
};

// Writes up to LANES columns, whose lanes are rows, from (x, y) on.
template <int BYTES>
TW_STEP void write_tile(const Samples& samples, int x, int y, int channel,
                        Floats* __restrict tile) {
    const Samples target = samples;
    const int width = least(LANES, target.width - x), height = least(LANES, target.height - y);
    unsigned char* corner = address_of(target, x, y, channel);
    if (target.step == BYTES && width == LANES) {
        transpose(tile);
        for (int row = 0; row < height; ++row) {
            store_pixels<BYTES>(corner + row * target.row_stride, bits_of(tile[row]));
        }
    } else if (target.row_stride == BYTES && height == LANES) {
        for (int column = 0; column < width; ++column) {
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
    const Filter across = plane.across;
    Window<TYPE> window(plane, top);
    const bool taps_fit = window.has_room_for(across.taps);
    Floats tiles[CHANNELS][LANES] = {};
    for (int left = 0; left < across.results; left += LANES) {
        for (int x = left, end = least(left + LANES, across.results); x < end; ++x) {
            const int first = first_tap(across, x);
            const Floats* taps = taps_fit ? window.pixels(first, across.taps) : nullptr;
            for (int channel = 0; channel < CHANNELS; ++channel) {
                const auto held = [&](long long at) {
                    return taps[(at - first) * CHANNELS + channel];
                };
                const auto sliding = [&](int at) { return window.pixels(at, 1)[channel]; };
                const Floats sum =
                    taps_fit ? filtered(across, x, TYPE, held) : filtered(across, x, TYPE, sliding);
                tiles[channel][x - left] = from_bits(bits_from_sample(TYPE, rounding, sum));
            }
        }
        if constexpr (CHANNELS == 2) {  // a result's channels are side by side
            for (int at = 0; at < LANES; ++at) {
                tiles[0][at] =
                    from_bits(bits_of(tiles[0][at]) | bits_of(tiles[1][at]) << 8 * BYTES);
            }
            write_tile<2 * BYTES>(plane.target, left, top, 0, tiles[0]);
        } else {
            for (int channel = 0; channel < CHANNELS; ++channel) {
                write_tile<BYTES>(plane.target, left, top, channel, tiles[channel]);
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
