// Streams, events and graphs. Work is done as it is queued, so a missing wait does not show.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "driver.h"

using Work = std::function<void()>;
using Graph = std::vector<Work>;

struct Stream {
    const Context* context;
    std::optional<Graph> capture;
};

struct Event {
    const Context* context;
};

inline Handles<Stream> streams;
inline Handles<Event> events;

// Null, the legacy stream or the per-thread one: all belong to the current context.
inline bool is_default(const Stream* stream) { return u64(stream) <= 2; }
inline bool is_capturing(const Stream* stream) { return !is_default(stream) && stream->capture; }

Status check_stream(const Stream* stream);
const Context* context_of(const Stream* stream);
Status enqueue(Stream* stream, Work work);
Status synchronize(const Stream* stream);
Status record_event(const Event* event, const Stream* stream);
Status wait_for_event(const Stream* stream, const Event* event);
