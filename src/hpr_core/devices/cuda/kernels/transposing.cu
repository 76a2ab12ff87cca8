// Transposing a matrix: a radix sort of its entries by column. The sort is stable and uses no atomics, so each
// new row has rising indices, and a run repeats exactly.

// One pass, by the digit of each key that begins at bit `shift`. `entries` says where each key came from, and is
// null in the first pass. Without `new_keys`, this counts each run's keys by digit in `tally`, of shape (DIGITS,
// runs). Once those counts are accumulated, they are the new places.
__global__ void sort_by_digit(const int* keys, const Offset* entries, Place size, Place runs, int shift,
                              Offset* tally, int* new_keys, Offset* new_entries) {
    const Place run = thread_number();
    if (run >= runs) return;
    if (!new_keys)
        for (int digit = 0; digit < DIGITS; ++digit) tally[digit * runs + run] = 0;
    for (Place k = run * RUN; k < lesser((run + 1) * RUN, size); ++k) {
        const Offset place = tally[(keys[k] >> shift & (DIGITS - 1)) * runs + run]++;
        if (!new_keys) continue;
        new_keys[place] = keys[k];
        new_entries[place] = entries ? entries[k] : (Offset)k;
    }
}

// How many of the rising `values` are under `limit`.
template <class Value> __device__ Place count_under(const Value* values, Place size, Place limit) {
    Place low = 0, high = size;
    while (low < high) {
        const Place middle = (low + high) >> 1;
        if (values[middle] < limit) low = middle + 1;
        else high = middle;
    }
    return low;
}

// Where each of `columns` keys begins among the sorted ones, and where the last ends.
__global__ void find_starts(const int* keys, Place size, Place columns, Offset* new_starts) {
    if (thread_number() <= columns) new_starts[thread_number()] = count_under(keys, size, thread_number());
}

// The row and the value of each of the sorted `entries`.
__global__ void gather_entries(const Offset* starts, Place rows, const double* values, const Offset* entries,
                               Place size, int* new_indices, double* new_values) {
    const Place k = thread_number();
    if (k >= size) return;
    new_indices[k] = count_under(starts, rows, (Place)entries[k] + 1) - 1;
    new_values[k] = values[entries[k]];
}
