// What all kernels share. `module.py` joins the .cu files, and defines BLOCK, WARP, OFFSET and the
// constants of `interface.py`.
//
// LANES is 1 for one LP, and a power of two up to WARP for a batch. The LANES neighbouring threads that work
// on the same numbers of different LPs are a *seat*. blockIdx.y is the group of lanes.

typedef OFFSET Offset;    // Counts the entries of a matrix.
typedef long long Place;  // Counts the numbers in the vectors of a whole batch.

template <int LANES> __device__ int lane() { return threadIdx.x % LANES; }
template <int LANES> __device__ int seat() { return threadIdx.x / LANES; }
template <int LANES> __device__ int lane_in_batch() { return blockIdx.y * LANES + lane<LANES>(); }
template <int LANES> __device__ int lanes_in_batch() { return gridDim.y * LANES; }

// Where this thread's lane of an entry lies, in an array of shape (groups, extent, LANES).
template <int LANES> __device__ Place place_of(int index, int extent) {
    return ((Place)blockIdx.y * extent + index) * LANES + lane<LANES>();
}

// NVRTC has no INFINITY.
__device__ inline double infinity() { return __longlong_as_double(0x7ff0000000000000LL); }

// Unlike fmin and fmax, these pass on a NaN in `a`, so that a bound cannot hide an overflow.
__device__ inline double at_most(double a, double b) { return a > b ? b : a; }
__device__ inline double at_least(double a, double b) { return a < b ? b : a; }

// For the kernels of formulas. Like NumPy, they round each product, and never fuse it with a sum.
template <class T> __device__ T product(T a, T b) { return a * b; }
template <> __device__ inline double product(double a, double b) { return __dmul_rn(a, b); }
template <> __device__ inline float product(float a, float b) { return __fmul_rn(a, b); }
template <class T> __device__ T inverted(T a) { return ~a; }
template <> __device__ inline bool inverted(bool a) { return !a; }

// Bounds, costs or weights, as `lane_values.py` lays them out.
struct Data {
    const double* values;
    const int* slots;
    int stride;

    template <int LANES> __device__ double at(int index, int extent) const {
        const int slot = LANES > 1 && slots ? __ldg(slots + index) : -1;
        if (slot < 0) return __ldg(values + index * stride);
        return __ldg(values + extent + (Place)slot * lanes_in_batch<LANES>() + lane_in_batch<LANES>());
    }
};

// Kernels take plain pointers and numbers, never structs, so that the tests can check the type of each.
#define DATA_PARAMETERS(name) const double *name##_values, const int *name##_slots, int name##_stride
#define DATA_AT(name, index, extent) Data{name##_values, name##_slots, name##_stride}.at<LANES>(index, extent)

// Reductions. Each combines in a fixed order, with no floating-point atomics, so a run repeats exactly.

__shared__ double exchange[BLOCK];

template <bool LARGEST> __device__ double combine(double a, double b) {
    return LARGEST ? at_least(a, b) : a + b;
}

// Over each `width` neighbouring seats of a warp, into the first of them. The whole warp must call this.
template <int LANES, bool LARGEST> __device__ double across_seats(double value, int width) {
    for (int gap = width / 2; gap > 0; gap /= 2)
        value = combine<LARGEST>(value, __shfl_down_sync(0xffffffffu, value, gap * LANES, width * LANES));
    return value;
}

// Over all seats, into seat 0. The whole block must call this.
template <int LANES, bool LARGEST> __device__ double across_block(double value) {
    value = across_seats<LANES, LARGEST>(value, WARP / LANES);
    exchange[threadIdx.x] = value;
    __syncthreads();  // Every warp has written.
    if (seat<LANES>() == 0)
        for (int warp = 1; warp < BLOCK / WARP; ++warp)
            value = combine<LARGEST>(value, exchange[warp * WARP + threadIdx.x]);
    __syncthreads();  // Seat 0 has read, so the next call may write.
    return value;
}

// Over `count` results that other blocks left side by side, into seat 0. The whole block must call this.
// The reads are volatile because this multiprocessor's cache may hold an older value.
template <int LANES, bool LARGEST>
__device__ double across_partials(const volatile double* partials, int count) {
    double value = 0.0;
    for (int k = seat<LANES>(); k < count; k += BLOCK / LANES)
        value = combine<LARGEST>(value, partials[(Place)k * LANES + lane<LANES>()]);
    return across_block<LANES, LARGEST>(value);
}

__shared__ bool arrived_last;

// Whether this block is the last of so many to get here, and so can read all that they wrote before.
// The whole block must call this.
__device__ inline bool arrives_last(unsigned* arrivals, unsigned blocks) {
    __threadfence();
    __syncthreads();  // This block's results are visible to the others before it is counted.
    if (threadIdx.x == 0) {
        arrived_last = atomicInc(arrivals, blocks - 1) == blocks - 1;  // It wraps to 0, for the next launch.
        __threadfence();
    }
    __syncthreads();  // Every thread learns the answer.
    return arrived_last;
}
