// Sums over all blocks of a launch. `sums.py` has their memory.

template <int LANES> __device__ int first_index() { return blockIdx.x * (BLOCK / LANES) + seat<LANES>(); }
template <int LANES> __device__ int index_stride() { return gridDim.x * (BLOCK / LANES); }

struct SumPlaces {
    double* partials;    // Each block's own sums, in shape (groups, fields, blocks, LANES).
    unsigned* arrivals;  // How many blocks of each group have left theirs.
    double* out;         // In shape (lanes of the batch, fields).
};

#define SUM_PARAMETERS double* partials, unsigned int* arrivals, double* out, int out_first
#define SUM_PLACES SumPlaces{partials, arrivals, out + out_first}

// Adds up the `sums` of all seats, or finds the LARGEST, and overwrites them. Every thread must call this.
template <int LANES, bool LARGEST = false, int FIELDS>
__device__ void report(double (&sums)[FIELDS], const SumPlaces& places) {
    volatile double* partials = places.partials + place_of<LANES>(0, FIELDS * gridDim.x);
#pragma unroll
    for (int field = 0; field < FIELDS; ++field) {
        const double sum = across_block<LANES, LARGEST>(sums[field]);
        if (seat<LANES>() == 0) partials[(field * gridDim.x + blockIdx.x) * LANES] = sum;
        sums[field] = 0.0;
    }
    if (!arrives_last(places.arrivals + blockIdx.y, gridDim.x)) return;
    // All fields at once, so that their waits for memory overlap.
#pragma unroll 1
    for (int block = seat<LANES>(); block < gridDim.x; block += BLOCK / LANES) {
#pragma unroll
        for (int field = 0; field < FIELDS; ++field)
            sums[field] = combine<LARGEST>(sums[field], partials[(field * gridDim.x + block) * LANES]);
    }
#pragma unroll
    for (int field = 0; field < FIELDS; ++field) {
        const double sum = across_block<LANES, LARGEST>(sums[field]);
        if (seat<LANES>() == 0) places.out[lane_in_batch<LANES>() * FIELDS + field] = sum;
    }
}
