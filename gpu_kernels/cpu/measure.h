// The histogram of a frame.
#pragma once

#include <initializer_list>

#include "read_strip.h"

namespace tw {

TW_INLINE void count_votes(const Span& span, const int* bins, unsigned int* counts) {
    if (span.width != span.size()) {
        for (int column = 0; column < span.width; ++column) ++counts[bins[span.slot_of(column)]];
        return;
    }
    // Neighbours share bins, and each count would wait for the last: take distant pixels in turn.
    const int eighth = span.width / 8;
    for (int slot = 0; slot < eighth; ++slot) {
        for (int part : {0, 5, 2, 7, 4, 1, 6, 3}) ++counts[bins[slot + part * eighth]];
    }
}

// Scattered runs defeat the processor's own prefetching.
TW_INLINE void prefetch(const Source& source, int x, int y) {
    if (y >= source.height) return;
    const Taps rows = chroma_taps(y, source.height, source.shift_y, source.offset_y);
    for (int index = 0; index < 3; ++index) {
        const Channel& channel = source.channels[index];
        const int shift = index ? source.shift_x : 0;
        const unsigned char* start = channel.data + (x >> shift) * channel.step;
        for (int at = 0; at <= (STRIP_WIDTH >> shift) * channel.step && at < 4096; at += 64) {
            __builtin_prefetch(start + (index ? rows.first : y) * channel.row_stride + at);
            if (index) __builtin_prefetch(start + rows.second * channel.row_stride + at);
        }
    }
}

TW_INLINE void raise_to(unsigned int* shared, unsigned int value) {
    unsigned int seen = __atomic_load_n(shared, __ATOMIC_RELAXED);
    while (seen < value && !__atomic_compare_exchange_n(shared, &seen, value, true,
                                                        __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}

static_assert(STRIP_WIDTH == VOTING_RUN);

// A launch row is one band of `row_step` picture rows. The two bins that nothing votes for tell
// the caller where to look: the first gets the highest bin, and the last BIN_COUNT less the lowest.
TW_STEP void measure(const MeasureArguments& a, int, int first, int end) {
    static thread_local unsigned int thread_counts[BIN_COUNT];  // all zero between calls
    unsigned int* counts = thread_counts;
    const Source source = a.source;
    Ints lowest = BIN_COUNT, highest = 0;
    Strip strip;
    int bins[STRIP_WIDTH];
    for (int band = first; band < end; ++band) {
        for (int x = 0; x < source.width; x += STRIP_WIDTH) {
            const int y = voting_row(band, x, a.row_step);
            if (y >= source.height) continue;
            if (a.row_step > 1) prefetch(source, x, voting_row(band + 1, x, a.row_step));
            const Span span(x, y, source.width);
            read_voters(source, span, strip);
            for (int slot = 0; slot < span.size(); slot += LANES) {
                const Ints bin = vote_of(source, strip.get(slot));
                lowest = lesser(lowest, (bin - 1) & (BIN_COUNT - 1));  // bin 0 wraps out of the way
                highest = greater(highest, bin);
                store(bins + slot, bin);
            }
            count_votes(span, bins, counts);
        }
    }
    int low = BIN_COUNT - 1, high = 0;
    for (int lane = 0; lane < LANES; ++lane) {
        if (lowest.raw[lane] < low) low = lowest.raw[lane];
        if (highest.raw[lane] > high) high = highest.raw[lane];
    }
    counts[0] = 0;
    // Lanes past the picture's edge widened the range without voting.
    while (high > 0 && !counts[high]) --high;
    while (low < BIN_COUNT - 1 && !counts[low + 1]) ++low;
    raise_to(a.counts, high);
    raise_to(a.counts + BIN_COUNT - 1, BIN_COUNT - 1 - low);
    for (int bin = low + 1; bin <= high; ++bin) {
        if (counts[bin]) __atomic_fetch_add(a.counts + bin, counts[bin], __ATOMIC_RELAXED);
        counts[bin] = 0;
    }
}

}  // namespace tw
