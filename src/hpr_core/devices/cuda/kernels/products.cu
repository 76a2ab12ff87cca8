// Walking the rows of a CSR matrix. `plan.py` gives each block a task: several short rows with a *team*
// of seats for each, one long row, or one piece of a very long row.

struct Task {
    int log_width;      // A team has 2^log_width seats.
    int first, count;   // The block's rows are listed[first], ..., listed[first + count - 1].
    int piece, pieces;  // The blocks that share a row are neighbours, and come before all others.
};

struct Matrix {
    const Offset* starts;
    const int* indices;
    const double* values;
    int extent;
    const int* tasks;
    const int* listed;
    int sharing;         // The number of blocks that share a row with others.
    double* partials;    // What each of them found, in shape (groups, sharing, LANES).
    unsigned* arrivals;  // How many blocks of a row have finished, in shape (groups, sharing).
};

#define MATRIX_PARAMETERS                                                                               \
    const Offset *starts, const int *indices, const double *values, int extent, const int *tasks,        \
        const int *listed, int sharing, double *partials, unsigned *arrivals
#define MATRIX Matrix{starts, indices, values, extent, tasks, listed, sharing, partials, arrivals}

// One seat's part of a task: the entries begin, begin + width, ... before `end`.
struct Share {
    Task task;
    int row;  // -1 for a seat that is left over.
    int width, member;
    Offset begin, end;
};

template <int LANES> __device__ Share share_of(const Matrix& matrix) {
    const Task task = reinterpret_cast<const Task*>(matrix.tasks)[blockIdx.x];
    const int width = 1 << task.log_width;
    const int team = seat<LANES>() >> task.log_width, member = seat<LANES>() & (width - 1);
    if (team >= task.count) return {task, -1, width, member, 0, 0};
    const int row = __ldg(matrix.listed + task.first + team);
    Offset begin = __ldg(matrix.starts + row), end = __ldg(matrix.starts + row + 1);
    if (task.pieces > 1) {
        const Offset length = (end - begin + task.pieces - 1) / task.pieces;
        begin += task.piece * length;
        if (begin + length < end) end = begin + length;
    }
    return {task, row, width, member, begin + member, end};
}

// Joins the pieces of one row. The last block to arrive does it, and always in the order of the pieces.
// Returns whether this is that block.
template <int LANES, bool LARGEST>
__device__ bool join_pieces(const Matrix& matrix, const Task& task, double& value) {
    const Place first = (Place)blockIdx.y * matrix.sharing + blockIdx.x - task.piece;
    if (seat<LANES>() == 0) matrix.partials[(first + task.piece) * LANES + lane<LANES>()] = value;
    if (!arrives_last(matrix.arrivals + first, task.pieces)) return false;
    value = across_partials<LANES, LARGEST>(matrix.partials + first * LANES, task.pieces);
    return true;
}

// HOW is PRODUCT or one of `interface.Fold`.
template <int HOW> __device__ double term(double a, double v) {
    static_assert(HOW == PRODUCT || HOW == ABS_SUM || HOW == ABS_MAX || HOW == PATTERN || HOW == ROOT_SUM);
    if (HOW == PRODUCT) return a * v;
    if (HOW == ABS_SUM || HOW == ABS_MAX) return fabs(a) * v;
    if (HOW == ROOT_SUM) return sqrt(sqrt(fabs(a))) * v;
    return a == 0.0 ? 0.0 : v;
}

constexpr int AT_ONCE = 4;

struct RowTotal {
    int row;  // Each row is given to exactly one seat. The others get -1.
    double value;
};

// The whole block must call this. `vector` has `columns` entries. In a DENSE matrix, all rows that are not
// empty have the same indices. So it reads only the first one's, which stay in the cache.
template <int LANES, int HOW, bool DENSE = false>
__device__ RowTotal row_total(const Matrix& matrix, const double* vector, int columns) {
    constexpr bool LARGEST = HOW == ABS_MAX;
    const Share share = share_of<LANES>(matrix);
    const double* own_lane = vector + place_of<LANES>(0, columns);
    const int* indices = matrix.indices - (DENSE && share.row >= 0 ? __ldg(matrix.starts + share.row) : 0);
    double value = 0.0;
    // A seat has few entries. Asking for several at once lets their waits for memory overlap.
    for (Offset k = share.begin; k < share.end; k += AT_ONCE * share.width) {
        double v[AT_ONCE];
#pragma unroll
        for (int u = 0; u < AT_ONCE; ++u) {
            const Offset entry = k + u * share.width;
            v[u] = entry < share.end ? __ldg(own_lane + (Place)__ldg(indices + entry) * LANES) : 0.0;
        }
#pragma unroll
        for (int u = 0; u < AT_ONCE; ++u) {
            const Offset entry = k + u * share.width;
            value = combine<LARGEST>(value, term<HOW>(entry < share.end ? __ldg(matrix.values + entry) : 0.0, v[u]));
        }
    }
    if (share.width == BLOCK / LANES) {
        value = across_block<LANES, LARGEST>(value);
        if (share.task.pieces > 1 && !join_pieces<LANES, LARGEST>(matrix, share.task, value))
            return {-1, 0.0};
    } else if (LANES < WARP) {
        value = across_seats<LANES, LARGEST>(value, share.width);
    }
    return {share.member == 0 ? share.row : -1, value};
}

template <int LANES, int HOW>
__global__ void multiply(MATRIX_PARAMETERS, const double* vector, int columns, double* out) {
    const RowTotal total = row_total<LANES, HOW>(MATRIX, vector, columns);
    if (total.row >= 0) out[place_of<LANES>(total.row, extent)] = total.value;
}
