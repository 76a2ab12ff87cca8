// The part of CUDA C++ that our kernels use, for a host compiler. threads.cpp implements it.
#pragma once

#include <math.h>

#include <cstring>
#include <string>
#include <type_traits>
#include <utility>

#define __global__
#define __device__
// One section holds all shared memory, so that it can be spoilt before each block. GCC ignores the
// attribute inside a template, which is why the kernels declare their shared memory at file scope.
#define __shared__ __attribute__((section("block_memory"), used))
#define __syncthreads() emulator::barrier(__LINE__)
#define __shfl_down_sync(mask, value, gap, width) emulator::shuffle_down(mask, value, gap, width, __LINE__)

struct Index {
    unsigned x, y;
};
extern Index threadIdx, blockIdx, gridDim;

namespace emulator {

void barrier(int line);
double shuffle_down(unsigned mask, double value, int gap, int width, int line);

// A parameter's type as NumPy writes it, like "i4", with a star for a pointer.
template <class T> std::string type_code() {
    if constexpr (std::is_pointer_v<T>) {
        return type_code<std::remove_cv_t<std::remove_pointer_t<T>>>() + "*";
    } else {
        static_assert(std::is_arithmetic_v<T>, "kernels take only numbers and pointers to numbers");
        if (std::is_same_v<T, bool>) return "b1";
        return (std::is_floating_point_v<T> ? 'f' : std::is_signed_v<T> ? 'i' : 'u') + std::to_string(sizeof(T));
    }
}

template <class... Parameters> std::string signature(void (*)(Parameters...)) {
    return ((type_code<Parameters>() + " ") + ...);
}

// Each argument lies at the start of its own eight bytes.
template <class T> T argument(const char* arguments, size_t position) {
    T value;
    std::memcpy(&value, arguments + 8 * position, sizeof(T));
    return value;
}

template <class... Parameters, size_t... K>
void call(void (*kernel)(Parameters...), const char* arguments, std::index_sequence<K...>) {
    kernel(argument<Parameters>(arguments, K)...);
}

template <class... Parameters> void call(void (*kernel)(Parameters...), const char* arguments) {
    call(kernel, arguments, std::index_sequence_for<Parameters...>{});
}

}  // namespace emulator

#define EXPORTED extern "C" __attribute__((visibility("default")))
#define EXPORT_KERNEL(number, ...)                                                                   \
    EXPORTED void kernel_##number(const char* arguments) { emulator::call(__VA_ARGS__, arguments); } \
    EXPORTED const char* signature_##number() {                                                      \
        static const std::string text = emulator::signature(__VA_ARGS__);                            \
        return text.c_str();                                                                         \
    }

template <class T> T __ldg(const T* address) { return *address; }

inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }

// Only one thread runs at a time, so memory is always in order.
inline void __threadfence() {}

inline unsigned atomicInc(unsigned* address, unsigned limit) {
    return std::exchange(*address, *address >= limit ? 0 : *address + 1);
}
