// Reading and writing grids of cells.
#pragma once

#include "maths.h"

namespace tw {

TW_INLINE float* row_of(const Grid& grid, int plane, int y) {
    return grid.data + (static_cast<long long>(plane) * grid.height + y) * grid.pitch;
}
TW_INLINE Floats read_cells(const Grid& grid, int plane, int x, int y) {
    return load(row_of(grid, plane, y) + x);
}
TW_INLINE void write_cells(const Grid& grid, int plane, int x, int y, Floats value) {
    store(row_of(grid, plane, y) + x, value);
}
// `index` is y * pitch + x.
TW_INLINE Floats gather_cells(const Grid& grid, int plane, Ints index) {
    return gather(row_of(grid, plane, 0), index);
}

// The two rows of a plane that a row of pixels lies between.
struct RowPair {
    const float *upper, *lower;
    float share;  // of the lower
};

TW_INLINE RowPair rows_around(const Grid& grid, int plane, int y, float cells_per_pixel) {
    const float centre = (static_cast<float>(y) + 0.5f) * cells_per_pixel;
    const float down = centre > 0.5f ? centre - 0.5f : 0.0f;
    const int last = grid.height - 1,
              above = static_cast<int>(down) < last ? static_cast<int>(down) : last;
    const float* upper = row_of(grid, plane, above);
    return {upper, upper + (above < last ? grid.pitch : 0), down - static_cast<float>(above)};
}

// Where a column of pixels lies among the middles of the cells.
TW_INLINE Floats column_among(const Grid& grid, Ints x, float cells_per_pixel) {
    return clamped(mul_add(to_floats(x) + 0.5f, cells_per_pixel, -0.5f), 0.0f,
                   static_cast<float>(grid.width - 1));
}

// Bilinear, at a pixel.
TW_INLINE Floats interpolate_cells(const Grid& grid, int plane, Ints x, int y,
                                   float cells_per_pixel) {
    const RowPair rows = rows_around(grid, plane, y, cells_per_pixel);
    const Floats across = column_among(grid, x, cells_per_pixel);
    const Ints left = truncated(across), right = lesser(left + 1, grid.width - 1);
    return mix(mix(gather(rows.upper, left), gather(rows.lower, left), rows.share),
               mix(gather(rows.upper, right), gather(rows.lower, right), rows.share),
               across - to_floats(left));
}

}  // namespace tw
