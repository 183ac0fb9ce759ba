// Pixels of 1, 2 or 4 bytes, one in each lane, and bands of as many rows as there are lanes.
#pragma once

#include "vector_lanes.h"

#include "../common/resample.h"

namespace tw {

TW_INLINE int least(int a, int b) { return a < b ? a : b; }
TW_INLINE int most(int a, int b) { return a > b ? a : b; }

template <int BYTES>
TW_INLINE int load_pixel(const unsigned char* from) {
    int bits = 0;
    std::memcpy(&bits, from, BYTES);
    return bits;
}

template <int BYTES>
TW_INLINE Ints load_pixels(const unsigned char* from) {
    return BYTES == 1 ? load_u8(from) : BYTES == 2 ? load_u16(from) : load_bytes<Ints>(from);
}

template <int BYTES>
TW_INLINE void store_pixels(unsigned char* to, Ints x) {
    if (BYTES == 1) store_u8(to, x);
    if (BYTES == 2) store_u16(to, x);
    if (BYTES == 4) std::memcpy(to, &x.raw, sizeof x.raw);
}

TW_INLINE bool has_whole_pixels(const Samples& samples, int channels, int sample_bytes) {
    return channels == 1 || samples.channel_step == sample_bytes;
}

// Calls work(plane, y) for each band that starts within rows [first, end) of the launch.
template <class Plane, class Work>
TW_INLINE void each_band(const Plane (&planes)[3], int band_rows, int first, int end, Work work) {
    for (const Plane& plane : planes) {
        const int start = (most(first, 0) + band_rows - 1) / band_rows * band_rows;
        for (int y = start; y < least(end, plane.target.height); y += band_rows) work(plane, y);
        first -= plane.target.height;
        end -= plane.target.height;
    }
}

}  // namespace tw
