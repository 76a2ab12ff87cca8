// Building selections, parts of matrices and their plans, so that a rebuild never leaves the GPU.
//
// Some of these give each thread a *run* of RUN neighbouring items, which it takes in order.

__device__ inline Place thread_number() { return (Place)blockIdx.x * BLOCK + threadIdx.x; }
__device__ inline Place lesser(Place a, Place b) { return a < b ? a : b; }

__global__ void count_up(int* numbers, Place size) {
    if (thread_number() < size) numbers[thread_number()] = thread_number();
}

// Entry k of `part` is entry `selection[k]` of `vector`, where -1 is the last. Any word is copied as it is.
template <class Word>
__global__ void move_selection(Word* part, const int* selection, Word* vector, int count, int size, int lanes, bool back) {
    const Place k = thread_number();
    if (k >= (Place)count * lanes) return;
    const int index = selection[k / lanes];
    Word& in_part = part[(Place)blockIdx.y * count * lanes + k];
    Word& in_vector = vector[((Place)blockIdx.y * size + (index < 0 ? size - 1 : index)) * lanes + k % lanes];
    if (back) in_vector = in_part;
    else in_part = in_vector;
}

// Each block adds up a `stretch` of the counts. Doubles hold such sums exactly.
__global__ void add_stretches(const Offset* counts, Place size, Place stretch, double* totals) {
    const Place begin = blockIdx.x * stretch, end = lesser(begin + stretch, size);
    Offset sum = 0;
    for (Place k = begin + threadIdx.x; k < end; k += BLOCK) sum += counts[k];
    const double total = across_block<1, false>(sum);
    if (threadIdx.x == 0) totals[blockIdx.x] = total;
}

// Replaces each count by the sum of those before it. A single block needs no `totals`.
__global__ void accumulate_stretches(Offset* counts, Place size, Place stretch, const double* totals) {
    __shared__ Offset before[BLOCK];
    const Place end = lesser((blockIdx.x + 1) * stretch, size);
    Offset carried = across_partials<1, false>(totals, blockIdx.x);  // Only thread 0's counts.
    for (Place first = blockIdx.x * stretch; first < end; first += BLOCK * RUN) {
        const Place run_begin = first + threadIdx.x * RUN, run_end = lesser(run_begin + RUN, end);
        Offset sum = 0;
        for (Place k = run_begin; k < run_end; ++k) sum += counts[k];
        before[threadIdx.x] = sum;
        __syncthreads();  // Every run is added up.
        for (int run = 0; threadIdx.x == 0 && run < BLOCK; ++run) {
            const Offset own = before[run];
            before[run] = carried;
            carried += own;
        }
        __syncthreads();  // Every run knows where it starts.
        sum = before[threadIdx.x];
        for (Place k = run_begin; k < run_end; ++k) {
            const Offset count = counts[k];
            counts[k] = sum;
            sum += count;
        }
    }
}

// A counting sort by class, where a row's class is the number of limits that its length keeps to, and each
// bit of `limits` is one. It sorts the members by `lengths`, or else all rows by the gaps between `starts`.
// Without `listed`, it counts each run's rows of each class in `tally`, of shape (classes, runs) and one
// more. Once those are accumulated, they are the places in `listed`.
__global__ void sort_by_class(const double* member, const double* lengths, const Offset* starts, Place size,
                              Place runs, int limits, int classes, Offset* tally, int* listed, int* begins) {
    const Place run = thread_number();
    if (run >= runs) return;
    if (!listed) {
        for (int k = 0; k < classes + (run == 0); ++k) tally[k * runs + run] = 0;
    } else if (run == 0) {
        for (int k = 0; k <= classes; ++k) begins[k] = tally[k * runs];
        for (int k = 0; k < 8; ++k) listed[begins[classes] + k] = -1;  // A selection ends in up to 8 of padding.
    }
    for (Place index = run * RUN; index < lesser((run + 1) * RUN, size); ++index) {
        if (member && member[index] == 0.0) continue;
        const Offset length = starts ? starts[index + 1] - starts[index] : (Offset)lengths[index];
        int kept = 0;
        for (int rest = limits; rest; rest &= rest - 1) kept += length <= (rest & -rest);
        const Offset place = tally[kept * runs + run]++;
        if (listed) listed[place] = index;
    }
}

// The tasks for all classes but the first. A row of the second has all 2^log_seats seats of a block, and one
// of the last has one seat. Between them, each class has twice the seats of the next.
__global__ void plan_teams(int* tasks, const int* begins, int classes, int log_seats) {
    Place block = thread_number();
    for (int k = 1; k < classes; ++k) {
        const int log_width = k == 1 ? log_seats : classes - 1 - k, per_block = 1 << (log_seats - log_width);
        const Place count = begins[k + 1] - begins[k], done = block * per_block;
        if (done < count) {
            reinterpret_cast<Task*>(tasks)[thread_number()] = {
                log_width, begins[k] + (int)done, (int)lesser(count - done, per_block), 0, 1};
            return;
        }
        block -= (count + per_block - 1) / per_block;
    }
}

// How many pieces each of the first `count` listed rows has, and then a 0.
__global__ void count_pieces(const Offset* starts, const int* listed, int count, int piece, Offset* pieces) {
    const Place k = thread_number();
    if (k <= count) pieces[k] = k < count ? (starts[listed[k] + 1] - starts[listed[k]] + piece - 1) / piece : 0;
}

// The tasks for the first `count` listed rows, each shared by the blocks from its `firsts` up to the next.
__global__ void plan_pieces(int* tasks, int log_width, int count, const Offset* firsts) {
    if (thread_number() >= count) return;
    const int row = thread_number(), pieces = firsts[row + 1] - firsts[row];
    for (int piece = 0; piece < pieces; ++piece)
        reinterpret_cast<Task*>(tasks)[firsts[row] + piece] = {log_width, row, 1, piece, pieces};
}

// The lengths of a new matrix's rows, and then a 0. `row_places` learns where each old row goes.
__global__ void place_rows(const int* selection, int count, const double* lengths, Offset* new_lengths,
                           int* row_places) {
    const Place k = thread_number();
    if (k > count) return;
    const int index = k < count ? selection[k] : -1;
    new_lengths[k] = index < 0 ? 0 : (Offset)lengths[index];
    if (index >= 0) row_places[index] = k;
}

// 1 for each entry whose column has a place, and then a 0.
__global__ void mark_kept(const int* indices, Place size, const int* col_places, Offset* kept) {
    const Place k = thread_number();
    if (k <= size) kept[k] = k < size && col_places[indices[k]] >= 0;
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
