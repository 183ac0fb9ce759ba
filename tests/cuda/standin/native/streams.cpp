#include "streams.h"

Status check_stream(const Stream* stream) {
    if (is_default(stream)) return check(CONTEXT);
    TRY(streams.check(stream));
    return stream->context->alive ? OK : CONTEXT_IS_DESTROYED;
}

const Context* context_of(const Stream* stream) {
    return is_default(stream) ? current_context() : stream->context;
}

Status enqueue(Stream* stream, Work work) {
    TRY(check_stream(stream));
    if (is_capturing(stream)) {
        stream->capture->push_back(std::move(work));
    } else {
        work();
    }
    return OK;
}

Status synchronize(const Stream* stream) {
    TRY(check_stream(stream));
    return is_capturing(stream) ? CAPTURE_UNSUPPORTED : OK;
}

Status record_event(const Event* event, const Stream* stream) {
    TRY(wait_for_event(stream, event));
    return event->context == context_of(stream) ? OK : INVALID_HANDLE;
}

Status wait_for_event(const Stream* stream, const Event* event) {
    TRY(check_stream(stream));
    if (is_capturing(stream)) fail("unknown use of an event: in a capturing stream");
    return events.check(event);
}

EXPORT Status cuStreamCreate(Stream** stream, unsigned) {
    DRIVER_CALL(CONTEXT);
    *stream = streams.add({current_context()});
    return OK;
}

EXPORT Status cuStreamDestroy_v2(Stream* stream) {
    DRIVER_CALL(HEALTH);
    return streams.remove(stream);
}

EXPORT Status cuStreamSynchronize(Stream* stream) {
    DRIVER_CALL(HEALTH);
    return synchronize(stream);
}

EXPORT Status cuStreamWaitEvent(Stream* stream, Event* event, unsigned) {
    DRIVER_CALL(HEALTH);
    return wait_for_event(stream, event);
}

EXPORT Status cuEventCreate(Event** event, unsigned) {
    DRIVER_CALL(CONTEXT);
    *event = events.add({current_context()});
    return OK;
}

EXPORT Status cuEventDestroy_v2(Event* event) {
    DRIVER_CALL(HEALTH);
    return events.remove(event);
}

EXPORT Status cuEventRecord(Event* event, Stream* stream) {
    DRIVER_CALL(HEALTH);
    return record_event(event, stream);
}

EXPORT Status cuEventSynchronize(Event* event) {
    DRIVER_CALL(HEALTH);
    return events.check(event);
}
