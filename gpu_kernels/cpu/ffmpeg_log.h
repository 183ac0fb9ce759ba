// A log callback for FFmpeg that keeps the warnings of threads that are listening.
// PyAV's own takes Python's lock for every message, and there is one for each call to CUDA.
#pragma once

#include <cstdarg>
#include <cstdio>
#include <string>
#include <utility>

namespace tonewave::ffmpeg_log {

constexpr int WARNING = 24;          // AV_LOG_WARNING; graver levels are lower
constexpr size_t MOST_BYTES = 4096;  // a damaged picture can draw thousands of messages

inline thread_local bool is_listening = false;
inline thread_local std::string heard;

inline void callback(void*, int level, const char* format, va_list arguments) {
    if (level > WARNING || !is_listening) return;
    char message[1024];
    std::vsnprintf(message, sizeof message, format, arguments);
    heard += message;
    if (heard.size() > MOST_BYTES) heard.erase(0, heard.size() - MOST_BYTES);
}

// Starts or stops listening on this thread, and returns what was heard until now.
inline std::string listen(bool on) {
    is_listening = on;
    return std::exchange(heard, {});
}

}  // namespace tonewave::ffmpeg_log
