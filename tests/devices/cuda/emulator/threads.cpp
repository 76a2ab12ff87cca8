// Runs a launch on the host: one block at a time, with a fiber for each thread.
//
// A warp runs as far ahead of the others as the barriers let it. Together with spoilt shared memory and a
// choice of two orders, that makes a missing barrier change the answer.

#include <cstdio>

#include "cuda.h"
#include "fiber.h"

Index threadIdx, blockIdx, gridDim;

// The linker provides these. Unless hidden, they could name the Python executable's.
#pragma GCC visibility push(hidden)
extern "C" char __start_block_memory[], __stop_block_memory[], __ehdr_start[], _end[];
#pragma GCC visibility pop

struct Span {
    const char *begin, *end;
};

struct Launch {
    void (*kernel)(const char*);
    const char* arguments;
    const Span* spans;  // The memory that the kernel may touch: its arrays, and `arguments`.
    int span_count, blocks, groups, threads;
};

namespace {

constexpr int WARP = 32, MOST_THREADS = 1024;
constexpr size_t STACK = 32 * 1024 + 320;  // The odd size spreads the stacks over the sets of the cache.

enum State { READY, AT_SHUFFLE, AT_BARRIER, DONE };

struct Thread {
    Fiber fiber;
    State state;
    int line;    // Where it waits.
    int source;  // The thread whose value it takes from a shuffle.
    double given, taken;
};

Thread threads[MOST_THREADS];
char stacks[MOST_THREADS][STACK];
Fiber scheduler;
const Launch* current;
bool reversed;
char fault[200];

int nth(int k, int count) { return reversed ? count - 1 - k : k; }

void wait_in(State state, int line) {
    Thread& thread = threads[threadIdx.x];
    thread.state = state;
    thread.line = line;
    switch_fiber(&thread.fiber, &scheduler);
}

void report(const char* what) {
    std::snprintf(fault, sizeof fault, "%s, in block (%u, %u)", what, blockIdx.x, blockIdx.y);
}

void abandon_thread(const char* why) {
    report(why);
    wait_in(DONE, 0);
}

void thread_body() {
    current->kernel(current->arguments);
    wait_in(DONE, 0);
}

bool wait_together(const Thread* first, int count) {
    for (int k = 1; k < count; ++k)
        if (first[k].state != first->state || first[k].line != first->line) return false;
    return true;
}

// Until the warp ends or reaches a barrier.
void run_warp(int first) {
    Thread* warp = threads + first;
    while (true) {
        for (int k = 0; k < WARP && !*fault; ++k) {
            threadIdx.x = first + nth(k, WARP);
            switch_fiber(&scheduler, &threads[threadIdx.x].fiber);
        }
        if (!*fault && !wait_together(warp, WARP)) report("only part of a warp reached a shuffle or barrier");
        if (*fault || warp->state != AT_SHUFFLE) return;
        for (int k = 0; k < WARP; ++k) warp[k].taken = threads[warp[k].source].given;
    }
}

void run_block() {
    const int count = current->threads, warps = count / WARP;
    std::memset(__start_block_memory, 0xff, __stop_block_memory - __start_block_memory);  // NaN, as a double.
    for (int k = 0; k < count; ++k) start_fiber(&threads[k].fiber, thread_body, stacks[k], STACK);
    do {
        for (int k = 0; k < warps && !*fault; ++k) run_warp(WARP * nth(k, warps));
        if (!*fault && !wait_together(threads, count)) report("only part of a block reached a barrier");
    } while (!*fault && threads->state != DONE);
}

void check_access(const char* address, size_t size) {
    if (!current || (__ehdr_start <= address && address < _end)) return;  // Stacks and shared memory.
    for (int k = 0; k < current->span_count; ++k)
        if (current->spans[k].begin <= address && address + size <= current->spans[k].end) return;
    abandon_thread("a thread reached outside the arrays of its launch");
}

}  // namespace

void emulator::barrier(int line) { wait_in(AT_BARRIER, line); }

double emulator::shuffle_down(unsigned mask, double value, int gap, int width, int line) {
    if (mask != 0xffffffffu || width < 1 || width > WARP || (width & (width - 1)))
        abandon_thread("a shuffle needs the full mask, and a width that divides the warp");
    const int own = threadIdx.x;
    threads[own].given = value;
    threads[own].source = (own & (width - 1)) + gap < width ? own + gap : own;
    wait_in(AT_SHUFFLE, line);
    return threads[own].taken;
}

// Returns what went wrong, or an empty text.
EXPORTED const char* run(const Launch* launch, bool in_reverse) {
    current = launch;
    reversed = in_reverse;
    *fault = 0;
    gridDim = {unsigned(launch->blocks), unsigned(launch->groups)};
    const int count = launch->blocks * launch->groups;
    for (int k = 0; k < count && !*fault; ++k) {
        blockIdx = {nth(k, count) % gridDim.x, nth(k, count) / gridDim.x};
        run_block();
    }
    current = nullptr;
    return fault;
}

// With -fsanitize=kernel-address, the compiler calls these before each access and links no library for them.
#define WATCH(size)                                                                                  \
    extern "C" void __asan_load##size##_noabort(const char* address) { check_access(address, size); } \
    extern "C" void __asan_store##size##_noabort(const char* address) { check_access(address, size); }
WATCH(1) WATCH(2) WATCH(4) WATCH(8) WATCH(16)
extern "C" void __asan_loadN_noabort(const char* address, size_t size) { check_access(address, size); }
extern "C" void __asan_storeN_noabort(const char* address, size_t size) { check_access(address, size); }
extern "C" void __asan_handle_no_return() {}
extern "C" void __asan_before_dynamic_init(const char*) {}
extern "C" void __asan_after_dynamic_init() {}
