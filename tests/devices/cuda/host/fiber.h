// Functions that can be paused, each on a stack of its own.
#pragma once

#include <cstddef>
#include <cstdint>

#if defined(__x86_64__)

struct Fiber {
    void* stack_pointer;
};

// Declaring every register as overwritten makes the compiler save the ones it needs. The first step skips
// the 128 bytes under the stack pointer, where a function may keep values without saying so.
inline void switch_fiber(Fiber* from, Fiber* to) {
    asm volatile(
        "sub $128, %%rsp; push %%rbp; lea 1f(%%rip), %%rax; push %%rax; mov %%rsp, (%0);"
        "mov (%1), %%rsp; pop %%rax; jmp *%%rax;"
        "1: pop %%rbp; add $128, %%rsp"
        : "+D"(from), "+S"(to)
        :
        : "rax", "rbx", "rcx", "rdx", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15", "xmm0",
          "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10", "xmm11",
          "xmm12", "xmm13", "xmm14", "xmm15", "memory", "cc");
}

// `body` must never return. It starts with the stack aligned as after a call.
inline void start_fiber(Fiber* fiber, void (*body)(), char* stack, size_t size) {
    auto top = reinterpret_cast<void**>(reinterpret_cast<uintptr_t>(stack + size) & ~uintptr_t{15});
    top[-2] = reinterpret_cast<void*>(body);
    fiber->stack_pointer = top - 2;
}

#else  // Much slower, since each switch makes a system call.

#include <ucontext.h>

using Fiber = ucontext_t;

inline void switch_fiber(Fiber* from, Fiber* to) { swapcontext(from, to); }

inline void start_fiber(Fiber* fiber, void (*body)(), char* stack, size_t size) {
    getcontext(fiber);
    fiber->uc_stack.ss_sp = stack;
    fiber->uc_stack.ss_size = size;
    fiber->uc_link = nullptr;
    makecontext(fiber, body, 0);
}

#endif
