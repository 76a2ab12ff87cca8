// What the translated kernels are written in. threads.cpp has the rest. No library header is included, since
// hundreds of small kernels are compiled.
#pragma once

using Bits = unsigned long long;  // A register.
using pred = bool;
using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned;
using u64 = unsigned long long;
using u128 = unsigned __int128;
using s8 = signed char;
using s16 = short;
using s32 = int;
using s64 = long long;
using s128 = __int128;
using b8 = u8;
using b16 = u16;
using b32 = u32;
using b64 = u64;
using f32 = float;
using f64 = double;

struct Index {
    unsigned x, y, z;
};

constexpr int SHARED_BYTES = 16384;

extern "C" {
extern Index thread_index, block_index, block_size, grid_size;
extern char shared_memory[SHARED_BYTES];
extern bool accesses_are_watched;
void check_access(Bits address, Bits size);
// `where` tells one such instruction from another.
void barrier(int where);
u32 shuffle_down(u32 value, u32 gap, u32 segments, u32 mask, int where);
}

#define INLINE __attribute__((always_inline)) inline

template <class T> INLINE T as(Bits bits) { return T(bits); }
template <> INLINE f32 as(Bits bits) { return __builtin_bit_cast(f32, u32(bits)); }
template <> INLINE f64 as(Bits bits) { return __builtin_bit_cast(f64, bits); }
template <class T> INLINE Bits bits_of(T value) { return Bits(value); }
INLINE Bits bits_of(f32 value) { return __builtin_bit_cast(u32, value); }
INLINE Bits bits_of(f64 value) { return __builtin_bit_cast(Bits, value); }

template <class T> INLINE T* in_host(Bits address) { return reinterpret_cast<T*>(address); }
template <class T> INLINE T* in_shared(Bits address) { return in_host<T>(Bits(shared_memory) + u32(address)); }
template <class T> INLINE T* in_global(Bits address) {
    if (accesses_are_watched) check_access(address, sizeof(T));
    return in_host<T>(address);
}

template <class T> INLINE T inverted(T a) { return ~a; }
INLINE pred inverted(pred a) { return !a; }
template <class T> INLINE T magnitude(T a) { return a < 0 ? -a : a; }
INLINE f32 magnitude(f32 a) { return __builtin_fabsf(a); }
INLINE f64 magnitude(f64 a) { return __builtin_fabs(a); }
// These two pass over a NaN.
template <class T> INLINE T least(T a, T b) { return b < a || a != a ? b : a; }
template <class T> INLINE T greatest(T a, T b) { return b > a || a != a ? b : a; }
template <class T> INLINE T saturated(T a) { return least(greatest(a, T(0)), T(1)); }

INLINE f32 fused(f32 a, f32 b, f32 c) { return __builtin_fmaf(a, b, c); }
INLINE f64 fused(f64 a, f64 b, f64 c) { return __builtin_fma(a, b, c); }
INLINE f32 fused_down(f32 a, f32 b, f32 c) {
    const f64 exact = f64(a) * b + c;
    return f32(exact) > exact ? __builtin_nextafterf(f32(exact), -__builtin_inff()) : f32(exact);
}

template <class T> INLINE T shifted_left(T a, u32 count) { return count < 8 * sizeof(T) ? a << count : 0; }
template <class T> INLINE T shifted_right(T a, u32 count) {
    return count < 8 * sizeof(T) ? a >> count : a < 0 ? -1 : 0;
}
template <class T> INLINE T field_of(T a, u32 start, u32 length) {
    return shifted_right(shifted_left(a, 8 * sizeof(T) - start - length), 8 * sizeof(T) - length);
}
template <class T> INLINE T with_field(T base, T field, u32 start, u32 length) {
    const T mask = shifted_left(T(shifted_left(T(1), length) - 1), start);
    return (base & ~mask) | (shifted_left(field, start) & mask);
}

INLINE u32 count_up(u32* place, u32 limit) {
    const u32 before = *place;
    *place = before >= limit ? 0 : before + 1;
    return before;
}
