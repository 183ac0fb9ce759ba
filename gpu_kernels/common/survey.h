// Statistics of small patches of a reduced picture, from which the host tells noise from texture.
#pragma once

#include "grid.h"

namespace tw {

constexpr int PATCH_CELLS = 4;  // along a side
// Heavy noise takes half of the pixels below zero, where they do not vote.
constexpr float LEAST_PATCH_VOTES = 0.25f;
// A second difference of independent values has 1 + 4 + 1 times their variance.
constexpr float BEND_VARIANCE = 6.0f;

enum PatchPlane {
    PATCH_LEVEL,
    PATCH_FINE,      // variance of level within cells; negative if a cell has too few votes
    PATCH_COARSE,    // variance between cells, apart from an even slope
    PATCH_LUMINANCE  // as a share of the largest channel
};

// Cells from one patch to the next. It is in 256ths, so that its multiples are exact.
TW_INLINE float patch_spacing(int cells, int patches) {
    return static_cast<float>((cells - PATCH_CELLS) * 256 / (patches - 1)) * (1.0f / 256);
}

// Each output cell describes a patch of the input, which has all the planes of ReduceArguments.
// The patches are spread evenly, and overlap in a small picture.
TW_INLINE void survey_patches(const CellArguments& a, int x, int y) {
    const Grid& cells = a.input;
    const Floats column = to_floats(clamped_index(lane_index() + x, a.output.width));
    const Ints left = truncated(column * patch_spacing(cells.width, a.output.width));
    const int top =
        static_cast<int>(static_cast<float>(y) * patch_spacing(cells.height, a.output.height));

    Floats levels[PATCH_CELLS][PATCH_CELLS];
    Floats fewest = 1.0f, level = 0.0f, fine = 0.0f, share = 0.0f;
    for (int down = 0; down < PATCH_CELLS; ++down) {
        for (int across = 0; across < PATCH_CELLS; ++across) {
            const Ints index = left + ((top + down) * cells.pitch + across);
            const auto sum = [&](int plane) { return gather_cells(cells, plane, index); };
            const Floats votes = sum(0), per_vote = 1.0f / greater(votes, LEAST_PATCH_VOTES);
            const Floats mean = sum(1) * per_vote;
            levels[down][across] = mean;
            fewest = lesser(fewest, votes);
            level = level + mean;
            fine = fine + greater(sum(2) * per_vote - mean * mean, 0.0f);
            share = share + luminance({sum(3), sum(4), sum(5)}) * per_vote;
        }
    }

    Floats bends = 0.0f;
    for (int line = 0; line < PATCH_CELLS; ++line) {
        for (int at = 1; at + 1 < PATCH_CELLS; ++at) {
            const Floats across =
                levels[line][at - 1] + levels[line][at + 1] - levels[line][at] * 2.0f;
            const Floats down =
                levels[at - 1][line] + levels[at + 1][line] - levels[at][line] * 2.0f;
            bends = bends + across * across + down * down;
        }
    }
    const float per_cell = 1.0f / (PATCH_CELLS * PATCH_CELLS);
    const float per_bend = 1.0f / (2 * PATCH_CELLS * (PATCH_CELLS - 2) * BEND_VARIANCE);
    write_cells(a.output, PATCH_LEVEL, x, y, level * per_cell + a.anchor);
    write_cells(a.output, PATCH_FINE, x, y,
                choose(fewest < LEAST_PATCH_VOTES, -1.0f, fine * per_cell));
    write_cells(a.output, PATCH_COARSE, x, y, bends * per_bend);
    write_cells(a.output, PATCH_LUMINANCE, x, y, share * per_cell);
}

}  // namespace tw
