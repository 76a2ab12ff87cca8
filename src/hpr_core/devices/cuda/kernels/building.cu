// Building lists of lines, parts of matrices and their plans, so that a rebuild never leaves the GPU.
//
// Most of these give each thread a *run* of RUN neighbouring items, which it takes in order.

__device__ inline Place thread_number() { return (Place)blockIdx.x * BLOCK + threadIdx.x; }
__device__ inline Place run_begin() { return thread_number() * RUN; }
__device__ inline Place run_end(Place size) { return run_begin() + RUN < size ? run_begin() + RUN : size; }

__global__ void add_runs(const Offset* counts, Place size, Offset* sums) {
    Offset sum = 0;
    for (Place k = run_begin(); k < run_end(size); ++k) sum += counts[k];
    if (run_begin() < size) sums[thread_number()] = sum;
}

// Replaces each count by the sum of those before it. `before` has that sum for each run, or is null for one.
__global__ void accumulate_runs(Offset* counts, Place size, const Offset* before) {
    Offset sum = before && run_begin() < size ? before[thread_number()] : 0;
    for (Place k = run_begin(); k < run_end(size); ++k) {
        const Offset count = counts[k];
        counts[k] = sum;
        sum += count;
    }
}

// A counting sort of the members by class, where a line's class is the number of `limits` that its length
// keeps to. Without `listed`, it counts each run's lines of each class in `tally`, of shape (classes, runs).
// Once those are accumulated, they are the places in `listed`. `member` may be null, for all.
__global__ void sort_by_class(const double* member, const double* lengths, Place size, const double* limits,
                              int limit_count, Offset* tally, int* listed) {
    const Place runs = (size + RUN - 1) / RUN;
    for (Place line = run_begin(); line < run_end(size); ++line) {
        if (member && member[line] == 0.0) continue;
        int kept = 0;
        for (int k = 0; k < limit_count; ++k) kept += lengths[line] <= limits[k];
        const Offset place = tally[kept * runs + thread_number()]++;
        if (listed) listed[place] = line;
    }
}

// The tasks for `count` listed rows from `first` on, with a team of 2^log_width seats for each.
__global__ void plan_teams(int* tasks, int log_width, int first, int count, int per_block) {
    const Place done = thread_number() * per_block;
    if (done >= count) return;
    const int rows = count - done < per_block ? count - done : per_block;
    reinterpret_cast<Task*>(tasks)[thread_number()] = {log_width, first + (int)done, rows, 0, 1};
}

// The tasks for the first `count` listed rows, each shared by the blocks from its `firsts` up to the next.
__global__ void plan_pieces(int* tasks, int log_width, int count, const Offset* firsts) {
    if (thread_number() >= count) return;
    const int row = thread_number(), pieces = firsts[row + 1] - firsts[row];
    for (int piece = 0; piece < pieces; ++piece)
        reinterpret_cast<Task*>(tasks)[firsts[row] + piece] = {log_width, row, 1, piece, pieces};
}

// Copies row r to row `row_places[r]` of a new matrix. `before` counts the kept entries before each one, so
// that it finds its place without waiting for the others of its row.
__global__ void copy_kept(MATRIX_PARAMETERS, const Offset* before, const int* row_places,
                          const int* col_places, const Offset* new_starts, int* new_indices,
                          double* new_values) {
    const Share share = share_of<1>(MATRIX);
    if (share.row < 0 || row_places[share.row] < 0) return;
    const Offset shift = new_starts[row_places[share.row]] - before[starts[share.row]];
    for (Offset k = share.begin; k < share.end; k += share.width) {
        if (before[k + 1] == before[k]) continue;
        new_indices[before[k] + shift] = col_places[indices[k]];
        new_values[before[k] + shift] = values[k];
    }
}
