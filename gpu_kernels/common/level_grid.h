// Which pixels each cell of the level grid holds, and what they add to it. All in integers, so
// that no order of adding changes the result.
#pragma once

#include "arguments.h"

namespace tw {

TW_INLINE bool is_tallied(const GridLayout& grid, int band) {
    return band < grid.bands && band % grid.band_step == grid.band_step / 2;
}

// The first cell of a tallied band's row.
TW_INLINE int cells_of_band(const GridLayout& grid, int band) {
    return static_cast<int>(unsigned(band) * grid.rows / grid.bands) * grid.columns;
}
TW_INLINE int cell_column(const GridLayout& grid, int width, int x) {
    return static_cast<int>(unsigned(x) * grid.columns / width);
}
TW_INLINE int cell_left(const GridLayout& grid, int width, int column) {
    return static_cast<int>((unsigned(column) * width + grid.columns - 1) / grid.columns);
}
// The end of the pixels that are tallied.
TW_INLINE int cell_right(const GridLayout& grid, int width, int column) {
    const int next = cell_left(grid, width, column + 1);
    const int furthest = cell_left(grid, width, column) + WIDEST_CELL;
    return next < furthest ? next : furthest;
}

// Bins are even steps of light within each stop. This is a bin's level in even 256ths of a stop:
// log2(1 + x) is x + x (1 - x) (0.4209 - 0.1564 x) to within 0.001.
TW_INLINE Ints level_of_bin(Ints bin) {
    const Ints x = bin & 255;
    return bin + ((x * (Ints(256) - x) * (Ints(27584) - x * 40) + (1 << 23)) >> 24);
}

// A pixel's level, with its vote above it, so that one sum of up to 128 pixels gives both.
constexpr int VOTE_SHIFT = 23;
constexpr int LEVEL_MASK = (1 << VOTE_SHIFT) - 1;

TW_INLINE Ints cell_term(Ints bin) { return level_of_bin(bin) + (lesser(bin, 1) << VOTE_SHIFT); }

}  // namespace tw
