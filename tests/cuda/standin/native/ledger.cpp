#include "ledger.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "driver.h"

namespace {

// Counters and settings are both tables of these, in mapped files: a killed process loses nothing.
struct Slot {
    char name[56];
    s64 value;
};
constexpr int SLOTS = 64;

Slot* counters;

std::string own_file(const char* suffix) {
    return format("%s/ledger/%d.%s", run_folder().c_str(), getpid(), suffix);
}

Slot* map_table(const std::string& path) {
    const int file = open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0644);
    if (file < 0 || ftruncate(file, SLOTS * sizeof(Slot))) fail("cannot open " + path);
    void* table = mmap(nullptr, SLOTS * sizeof(Slot), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (table == MAP_FAILED) fail("cannot map " + path);
    close(file);
    return static_cast<Slot*>(table);
}

// The slot with this name, or else the first free one.
Slot& slot_for(Slot* table, const char* name) {
    for (Slot* slot = table; slot < table + SLOTS; ++slot) {
        if (!slot->name[0] || !strcmp(slot->name, name)) return *slot;
    }
    fail(format("no room in the ledger for %s", name));
}

bool append_line(const std::string& path, const std::string& line) {
    FILE* file = fopen(path.c_str(), "ae");
    if (!file) return false;
    fprintf(file, "%s\n", line.c_str());
    return fclose(file) == 0;
}

const int forks_start_afresh = pthread_atfork(nullptr, nullptr, [] { counters = nullptr; });

}  // namespace

std::string run_folder() {
    static const char* folder = strdup(getenv("STANDIN_FOLDER") ?: "");
    return folder;
}

std::string format(const char* pattern, ...) {
    char text[4096];
    va_list values;
    va_start(values, pattern);
    vsnprintf(text, sizeof text, pattern, values);
    va_end(values);
    return text;
}

void fail(const std::string& message) {
    fprintf(stderr, "stand-in driver: %s\n", message.c_str());
    append_line(own_file("failure"), message);  // pytest and servers may swallow stderr
    abort();
}

s64 count(const char* counter, s64 amount) {
    if (!counters) counters = map_table(own_file("counters"));
    Slot& slot = slot_for(counters, counter);
    if (!slot.name[0]) strcpy(slot.name, counter);
    return slot.value += amount;
}

void record(const char* kind, const std::string& fields) {
    const std::string path = own_file("events");
    if (!append_line(path, format(R"(["%s", {%s}])", kind, fields.c_str()))) {
        fail("cannot write " + path);
    }
}

s64 setting(const std::string& name) {
    static Slot* settings = map_table(run_folder() + "/settings");
    const Slot& slot = slot_for(settings, name.c_str());
    if (!slot.name[0]) fail("there is no setting " + name);
    return slot.value;
}

bool reached(const char* name, s64 number) {
    const s64 first = setting(name);
    return first != UNSET && number >= first;
}

EXPORT void standin_unknown_call(const char* name) { fail(format("unknown call %s", name)); }

EXPORT void standin_count_compilation() {
    const Lock lock;
    count("compilations");
}
