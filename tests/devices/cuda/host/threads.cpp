// Runs a launch on the host: one block at a time, with a fiber for each thread that has to wait.
//
// A warp runs as far ahead of the others as the barriers let it. Together with spoilt shared memory and a
// choice of two orders, that makes a missing barrier change the answer.

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>

#include "fiber.h"
#include "ptx.h"

Index thread_index, block_index, block_size, grid_size;
alignas(16) char shared_memory[SHARED_BYTES];
bool accesses_are_watched;

namespace {

constexpr int WARP = 32, MOST_THREADS = 1024;
constexpr size_t STACK = 32 * 1024 + 320;  // The odd size spreads the stacks over the sets of the cache.

enum State { FRESH, AT_SHUFFLE, AT_BARRIER, DONE };

struct Thread {
    Fiber fiber;
    State state;
    int where;   // It waits.
    int source;  // The thread whose value it takes from a shuffle.
    u32 given, taken;
};

struct Allocation {
    Bits begin;
    int gpu;
};

std::map<Bits, Allocation> allocations;  // By their ends.
Thread threads[MOST_THREADS];
char stacks[MOST_THREADS][STACK];
Fiber scheduler;
char fault[200];

struct {
    void (*kernel)(void**);
    void** parameters;
    int gpu;
    bool reversed;
} launch;

int nth(int k, int count) { return launch.reversed ? count - 1 - k : k; }

void wait_in(State state, int where) {
    Thread& thread = threads[thread_index.x];
    thread.state = state;
    thread.where = where;
    switch_fiber(&thread.fiber, &scheduler);
}

void report(const char* what) {
    std::snprintf(fault, sizeof fault, "%s, in block (%u, %u)", what, block_index.x, block_index.y);
}

void abandon_thread(const char* why) {
    report(why);
    wait_in(DONE, 0);
}

// A thread that has ended hands its fiber to the next of its warp, if that has not begun.
void thread_body() {
    while (true) {
        launch.kernel(launch.parameters);
        const unsigned own = thread_index.x, next = launch.reversed ? own - 1 : own + 1;
        if (next >= block_size.x || next / WARP != own / WARP || threads[next].state != FRESH) wait_in(DONE, 0);
        threads[own].state = DONE;
        threads[own].where = 0;
        thread_index.x = next;
    }
}

bool wait_together(const Thread* first, int count) {
    for (int k = 1; k < count; ++k)
        if (first[k].state != first->state || first[k].where != first->where) return false;
    return true;
}

// Until the warp ends or reaches a barrier.
void run_warp(int first) {
    Thread* warp = threads + first;
    const int count = least(WARP, int(block_size.x) - first);
    while (true) {
        for (int k = 0; k < count && !*fault; ++k) {
            const int own = first + nth(k, count);
            thread_index.x = own;
            if (threads[own].state == FRESH) start_fiber(&threads[own].fiber, thread_body, stacks[own], STACK);
            if (threads[own].state != DONE) switch_fiber(&scheduler, &threads[own].fiber);
        }
        if (!*fault && !wait_together(warp, count)) report("only part of a warp reached a shuffle or barrier");
        if (*fault || warp->state != AT_SHUFFLE) return;
        for (int k = 0; k < count; ++k) warp[k].taken = threads[warp[k].source].given;
    }
}

void run_block() {
    const int count = block_size.x, warps = (count + WARP - 1) / WARP;
    std::memset(shared_memory, 0xff, SHARED_BYTES);  // NaN, as a double.
    for (int k = 0; k < count; ++k) threads[k].state = FRESH;
    do {
        for (int k = 0; k < warps && !*fault; ++k) run_warp(WARP * nth(k, warps));
        if (!*fault && !wait_together(threads, count)) report("only part of a block reached a barrier");
    } while (!*fault && threads->state != DONE);
}

}  // namespace

void check_access(Bits address, Bits size) {
    const auto found = allocations.lower_bound(address + size);
    if (found == allocations.end() || address < found->second.begin || found->second.gpu != launch.gpu)
        abandon_thread("a thread reached outside the arrays of its GPU");
}

void barrier(int where) { wait_in(AT_BARRIER, where); }

// Bits 8 and up of `segments` are the size of a warp less that of the segments that shuffle apart.
u32 shuffle_down(u32 value, u32 gap, u32 segments, u32 mask, int where) {
    const u32 own = thread_index.x, width = WARP - (segments >> 8);
    if (mask != 0xffffffffu || width < 1 || width > WARP || (width & (width - 1)))
        abandon_thread("a shuffle needs the full mask, and a width that divides the warp");
    threads[own].given = value;
    threads[own].source = (own & (width - 1)) + gap < width ? own + gap : own;
    wait_in(AT_SHUFFLE, where);
    return threads[own].taken;
}

extern "C" Bits allocate(size_t size, int gpu) {
    void* memory = std::aligned_alloc(512, (size / 512 + 1) * 512);
    std::memset(memory, 0xff, size);
    allocations[Bits(memory) + size] = {Bits(memory), gpu};
    return Bits(memory);
}

// Memory that is `kept` is never handed out again, so that a later use of it shows.
extern "C" void release(Bits address, bool kept) {
    allocations.erase(allocations.upper_bound(address));
    if (!kept) std::free(in_host<char>(address));
}

// Returns what went wrong, or an empty text.
extern "C" const char* run(void (*kernel)(void**), void** parameters, int gpu, unsigned blocks, unsigned groups,
                           unsigned block, bool reversed, bool watched) {
    launch = {kernel, parameters, gpu, reversed};
    grid_size = {blocks, groups, 1};
    block_size = {block, 1, 1};
    accesses_are_watched = watched;
    *fault = 0;
    const int count = blocks * groups;
    for (int k = 0; k < count && !*fault; ++k) {
        block_index = {nth(k, count) % blocks, nth(k, count) / blocks, 0};
        run_block();
    }
    return fault;
}
