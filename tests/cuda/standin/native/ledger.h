// The files through which a test steers a process and watches it. ledger.py is the other side.
#pragma once

#include <string>

#include "kernel.h"

std::string run_folder();
std::string format(const char* pattern, ...) __attribute__((format(printf, 1, 2)));

// Report what the stand-in does not know, or what would be a fault on a GPU, and abort.
[[noreturn]] void fail(const std::string& message);

// Add to one of this process's counters, and return its new value.
s64 count(const char* counter, s64 amount = 1);

// Note that something was made. `fields` are members of a JSON object.
void record(const char* kind, const std::string& fields);

// Settings are read at each use, so a test can change them while a process runs.
constexpr s64 UNSET = -1;
s64 setting(const std::string& name);

// Whether the `number`-th of something has reached a setting that says where failures begin.
bool reached(const char* name, s64 number);
